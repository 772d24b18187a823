package cli

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progress is a bar on a terminal, and elsewhere a line every few seconds.
type progress struct {
	w     io.Writer
	bar   *progressbar.ProgressBar
	total int64
	shown time.Time
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func (p *progress) advance(done, total int64) {
	if p.total = total; total == 0 {
		return
	}
	if done == 0 && isTerminal(p.w) {
		p.bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(p.w), progressbar.OptionSetDescription("Reading the log"),
			progressbar.OptionShowCount(), progressbar.OptionShowIts(), progressbar.OptionSetItsString("records"),
			progressbar.OptionSetWidth(20), progressbar.OptionSetRenderBlankState(true))
	}
	if p.bar != nil {
		_ = p.bar.Set64(done) // a terminal that has gone is no reason to stop
	} else if done == total || time.Since(p.shown) >= 5*time.Second {
		p.shown = time.Now()
		fmt.Fprintf(p.w, "Read %d of %d records (%d%%).\n", done, total, 100*done/total)
	}
}

func (p *progress) endBar() {
	if p.bar != nil {
		p.bar = nil
		fmt.Fprintln(p.w)
	}
}

func (p *progress) notice(text string) {
	p.endBar()
	fmt.Fprintln(p.w, text)
}
