package terminal

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"

	"golang.org/x/term"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxLineBytes is the most text that a node can be set to take.
const maxLineBytes = 512 << 10

// screen is the user's input and output: a terminal, where messages appear above the line being
// typed, or plain streams.
type screen struct {
	out, notices io.Writer
	// readLine returns io.EOF at the end of the input.
	readLine func() (string, error)
	// restore puts a terminal back as it was.
	restore func()
	editor  *term.Terminal
}

func terminalOf(stream any) (fd int, ok bool) {
	file, ok := stream.(*os.File)
	if !ok {
		return 0, false
	}
	return int(file.Fd()), term.IsTerminal(int(file.Fd()))
}

func openScreen(in io.Reader, out, notices io.Writer) (*screen, error) {
	fd, typed := terminalOf(in)
	if _, watched := terminalOf(out); !typed || !watched {
		return &screen{out: out, notices: notices, readLine: plainLines(in), restore: func() {}}, nil
	}
	before, err := term.MakeRaw(fd)
	if err != nil {
		return nil, fmt.Errorf("set up the terminal: %w", err)
	}
	editor := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{in, out}, "> ")
	s := &screen{out: editor, notices: editor, editor: editor}
	s.restore = sync.OnceFunc(func() {
		// Either fails only if the terminal has gone.
		_ = term.Restore(fd, before)
		_, _ = io.WriteString(out, "\n")
	})
	s.readLine = func() (string, error) {
		if width, height, err := term.GetSize(fd); err == nil && width > 0 {
			if err := editor.SetSize(width, height); err != nil {
				return "", err
			}
		}
		line, err := editor.ReadLine()
		if errors.Is(err, term.ErrPasteIndicator) {
			return line, nil
		} else if err != nil {
			// From here on Ctrl-C is a signal again, which ends the wait for lines still to be sent.
			editor.SetPrompt("")
			s.restore()
		}
		return line, err
	}
	return s, nil
}

func (s *screen) interactive() bool { return s.editor != nil }

// plainLines reads UTF-8, or UTF-16 with a byte-order mark, with either kind of line ending.
func plainLines(in io.Reader) func() (string, error) {
	open := sync.OnceValue(func() *bufio.Scanner {
		buffered := bufio.NewReader(in)
		var text io.Reader = buffered
		// The decoder waits for three bytes, and would hold back a short first line.
		if first, err := buffered.Peek(1); err != nil {
			text = failedReader{err}
		} else if first[0] >= 0xef {
			text = transform.NewReader(buffered, unicode.BOMOverride(transform.Nop))
		}
		scanner := bufio.NewScanner(text)
		scanner.Buffer(nil, maxLineBytes+len("\r\n"))
		return scanner
	})
	count := 0
	return func() (string, error) {
		scanner := open()
		count++
		switch {
		case scanner.Scan():
			return scanner.Text(), nil
		case errors.Is(scanner.Err(), bufio.ErrTooLong):
			return "", fmt.Errorf("line %d is over %d KiB: neither it nor any later one was sent", count, maxLineBytes>>10)
		case scanner.Err() != nil:
			return "", fmt.Errorf("read the input: %w", scanner.Err())
		}
		return "", io.EOF
	}
}

// failedReader repeats an error that has been read already. A terminal gives its end only once.
type failedReader struct{ err error }

func (r failedReader) Read([]byte) (int, error) { return 0, r.err }

func (s *screen) readLines(ctx context.Context, lines chan<- string) error {
	for {
		line, err := s.readLine()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		select {
		case lines <- line:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (s *screen) show(m message) error {
	_, err := fmt.Fprintln(s.out, m)
	return err
}

func (s *screen) notice(text string) { fmt.Fprintln(s.notices, "--", printable(text)) }
