package terminal

import (
	"bufio"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/term"
)

func TestAMessageAppearsAboveTheLineBeingTyped(t *testing.T) {
	keyboard, tty, err := pty.Open()
	must(t, err)
	defer keyboard.Close()
	defer tty.Close()
	// A read that would wait for ever fails once nobody holds the other end.
	defer time.AfterFunc(time.Minute, func() { tty.Close() }).Stop()
	before, err := term.GetState(int(tty.Fd()))
	must(t, err)
	s, err := openScreen(tty, tty, io.Discard)
	must(t, err)
	lines, ended := make(chan string, 1), make(chan error, 1)
	go func() { ended <- s.readLines(t.Context(), lines) }()

	display := bufio.NewReader(keyboard)
	press := func(keys string) {
		_, err := io.WriteString(keyboard, keys)
		must(t, err)
	}
	see := func(text string) {
		for seen := ""; !strings.HasSuffix(seen, text); {
			r, _, err := display.ReadRune()
			if err != nil {
				t.Fatalf("saw %q and no %q: %v", seen, text, err)
			}
			seen += string(r)
		}
	}
	press("hel")
	see("> hel")
	must(t, s.show(message{Kind: "system", Body: "news"}))
	see("* news\r\n> hel")
	press("lo\r\x04")
	must(t, <-ended)
	if line := <-lines; line != "hello" {
		t.Errorf("read %q", line)
	}
	after, err := term.GetState(int(tty.Fd()))
	must(t, err)
	if *after != *before {
		t.Error("the terminal was left in another mode")
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
