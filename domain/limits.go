package domain

// Limits bounds what a command may carry.
type Limits struct {
	TextBytes         int // a message's text
	MetaBytes         int // meta, metadata, custom data and notification payloads
	IDChars           int
	NameChars         int
	MembersPerRequest int
	MembersPerRoom    int
}

// DefaultLimits returns the limits that apply unless the operator sets others.
func DefaultLimits() Limits {
	return Limits{
		TextBytes:         16 << 10,
		MetaBytes:         16 << 10,
		IDChars:           128,
		NameChars:         256,
		MembersPerRequest: 10_000,
		MembersPerRoom:    100_000,
	}
}
