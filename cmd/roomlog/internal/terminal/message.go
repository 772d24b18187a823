package terminal

import (
	"cmp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

type message struct {
	Seq      int64     `json:"sequence_id"`
	SentAt   time.Time `json:"sent_at"`
	EditedAt string    `json:"edited_at"`
	Kind     string
	Deleted  bool
	Body     string
	Actor    struct {
		ID   string `json:"participant_id"`
		Name string `json:"display_name"`
	}
}

// String indents every line after the first, so that none can pass for a message of its own.
func (m message) String() string {
	sender := "<" + cmp.Or(m.Actor.Name, m.Actor.ID) + ">"
	if m.Kind == "system" {
		sender = "*"
	}
	lines := strings.Split(strings.ReplaceAll(m.Body, "\r\n", "\n"), "\n")
	for i, line := range lines {
		lines[i] = printable(line)
	}
	text := strings.Join(lines, "\n    ")
	if m.Deleted {
		text = "(deleted)"
	} else if m.EditedAt != "" {
		text += " (edited)"
	}
	return m.SentAt.Local().Format("Jan 02 15:04 ") + printable(sender) + " " + text
}

// printable spells out, as in \x1b, each character with which text could command a terminal or
// reorder what is around it.
func printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		reorders := '\u202a' <= r && r <= '\u202e' || '\u2066' <= r && r <= '\u2069'
		if r != '\t' && (reorders || unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp)) {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}
