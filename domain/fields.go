package domain

import (
	"net/url"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	maxURLChars    = 2048
	maxSecretBytes = 4096
)

// CheckID refuses an id that is blank, too long, not UTF-8, or has a control character.
func (l Limits) CheckID(field, id string) error { return checkLabel(field, id, l.IDChars, true) }

// checkUserID also refuses a space at either end. HTTP strips those, so no header could name that user.
func (l Limits) checkUserID(field, id string) error {
	err := l.CheckID(field, id)
	if err == nil && strings.Trim(id, " ") != id {
		return Invalid(field, "must not begin or end with a space, as %q does", id)
	}
	return err
}

// CheckIDs checks a list of user ids and its length.
func (l Limits) CheckIDs(field string, ids []string) error {
	if len(ids) > l.MembersPerRequest {
		return Invalid(field, "has %d entries; one request may have %d", len(ids), l.MembersPerRequest)
	}
	for _, id := range ids {
		if err := l.checkUserID(field, id); err != nil {
			return err
		}
	}
	return nil
}

func (l Limits) checkOptionalID(field, id string) error {
	return checkLabel(field, id, l.IDChars, id != "")
}

// CheckName refuses a name that is too long, not UTF-8, or has a control character. It may be empty.
func (l Limits) CheckName(field, name string) error {
	return checkLabel(field, name, l.NameChars, false)
}

func checkLabel(field, text string, maxChars int, required bool) error {
	switch {
	case required && strings.TrimSpace(text) == "":
		return Invalid(field, "must not be empty")
	case !utf8.ValidString(text):
		return Invalid(field, "must be UTF-8")
	case len(text) > maxChars && utf8.RuneCountInString(text) > maxChars:
		return Invalid(field, "must be at most %d characters long", maxChars)
	case strings.ContainsFunc(text, unicode.IsControl):
		return Invalid(field, "must not contain control characters")
	}
	return nil
}

func checkText(field, text string, maxBytes int) error {
	if strings.TrimSpace(text) == "" {
		return Invalid(field, "must not be empty")
	}
	return checkSize(field, text, maxBytes)
}

func checkSize(field, text string, maxBytes int) error {
	if len(text) > maxBytes {
		err := Invalid(field, "has %d bytes; the limit is %d", len(text), maxBytes)
		err.Code = CodeTooLarge
		return err
	}
	if !utf8.ValidString(text) {
		return Invalid(field, "must be UTF-8")
	}
	return nil
}

func checkNotNegative(field string, n int64) error {
	if n < 0 {
		return Invalid(field, "must not be negative")
	}
	return nil
}

func checkLimit(limit int64) error {
	if limit > MaxPage {
		return Invalid("limit", "must be at most %d", MaxPage)
	}
	return checkNotNegative("limit", limit)
}

// PageLimit settles a caller's limit the way that every protocol does: absent or 0 gives the
// default, one above the maximum is clamped, and a negative one is refused.
func PageLimit(limit, byDefault, maximum int64) (int64, error) {
	if limit == 0 {
		return byDefault, nil
	}
	return min(limit, maximum), checkNotNegative("limit", limit)
}

var uuidPattern = regexp.MustCompile(`^[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}$`)

func checkUUID(field, id string) error {
	if !uuidPattern.MatchString(id) {
		return Invalid(field, "must be a UUID")
	}
	return nil
}

func checkOptionalUUID(field, id string) error {
	if id == "" {
		return nil
	}
	return checkUUID(field, id)
}

func checkURL(field, text string) error {
	if err := checkLabel(field, text, maxURLChars, true); err != nil {
		return err
	}
	switch u, err := url.Parse(text); {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return Invalid(field, "must be an http or https URL")
	case u.User != nil:
		return Invalid(field, "must have no user or password, since a URL is stored unencrypted")
	}
	return nil
}

// checkBaseURL also refuses a URL that a path cannot be added to.
func checkBaseURL(field, text string) error {
	if strings.ContainsAny(text, "?#") {
		return Invalid(field, "must have no query or fragment; a key goes in api_key")
	}
	return checkURL(field, text)
}

func checkOptionalURL(field, text string) error {
	if text == "" {
		return nil
	}
	return checkURL(field, text)
}

// CheckSecret checks a secret that a tenant hands over, before it is sealed. An empty one clears a setting.
func CheckSecret(field, secret string) error {
	// The other party may or may not keep a pasted line end, and every signature would fail without a word.
	if strings.TrimSpace(secret) != secret {
		return Invalid(field, "must not begin or end with a space or a line break")
	}
	return checkSize(field, secret, maxSecretBytes)
}
