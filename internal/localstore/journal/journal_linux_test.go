package journal

import (
	"bytes"
	"errors"
	"net"
	"os"
	"path/filepath"
	"testing"
)

// disk is a directory with a journal. A test plays the power loss, by cutting segments back.
type disk struct {
	*testing.T
	dir     string
	journal *Journal
	open    map[string]*os.File
}

func newDisk(t *testing.T) disk {
	t.Parallel()
	d := disk{T: t, dir: t.TempDir(), open: map[string]*os.File{}}
	var err error
	d.journal, err = Open(d.dir)
	d.check(err)
	t.Cleanup(func() { _ = d.journal.Close() })
	return d
}

func (d disk) check(err error) {
	d.Helper()
	if err != nil {
		d.Fatal(err)
	}
}

func (d disk) path(name string) string { return filepath.Join(d.dir, name) }

func (d disk) append(name, data string) {
	if d.open[name] == nil {
		d.check(os.MkdirAll(filepath.Dir(d.path(name)), 0o700))
		f, err := os.OpenFile(d.path(name), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
		d.check(err)
		d.open[name] = f
		d.Cleanup(func() { f.Close() })
	}
	_, err := d.open[name].WriteString(data)
	d.check(err)
}

func (d disk) close(name string) error {
	defer delete(d.open, name)
	return d.open[name].Close()
}

func (d disk) sync() { d.check(d.journal.Sync()) }

// losePower keeps of each segment only what was synced in place, and replays the journal.
func (d disk) losePower() {
	for name, s := range d.journal.segments {
		d.check(os.Truncate(d.path(name), s.synced))
	}
	d.check(Replay(d.dir))
}

func (d disk) want(name, content string) {
	d.Helper()
	got, err := os.ReadFile(d.path(name))
	d.check(err)
	if string(got) != content {
		d.Errorf("%s has %d bytes, %.40q; want %d, %.40q", name, len(got), got, len(content), content)
	}
}

func TestWhatWasSyncedOutlastsAPowerLoss(t *testing.T) {
	d := newDisk(t)
	d.append("a/0.dat", "1")
	d.append("b/c/0.dat", "x")
	d.sync()
	d.append("a/0.dat", "2")
	d.append("b/c/0.dat", "y")
	d.sync()
	d.append("a/0.dat", "3")
	d.sync()
	d.append("a/0.dat", "never answered for")
	if synced := d.journal.segments["a/0.dat"].synced; synced != 1 {
		t.Fatalf("%d bytes were synced in place, so the journal had nothing to do", synced)
	}
	d.losePower()
	d.want("a/0.dat", "123")
	d.want("b/c/0.dat", "xy")
}

func TestTheJournalStaysBoundedAndLosesNothingAsItTurnsOver(t *testing.T) {
	d := newDisk(t)
	var all bytes.Buffer
	for i := range 50 {
		batch := bytes.Repeat([]byte{byte('A' + i)}, maxBytes/20)
		all.Write(batch)
		d.append("0.dat", string(batch))
		d.sync()
	}
	info, err := os.Stat(d.path(fileName))
	d.check(err)
	if info.Size() > maxBytes+maxBytes/10 {
		t.Errorf("the journal has grown to %d bytes", info.Size())
	}
	d.losePower()
	d.want("0.dat", all.String())
}

func TestEntriesDoNotOutliveTheirSegment(t *testing.T) {
	for name, replace := range map[string]func(disk) error{
		"deleted with its topic": func(d disk) error { return errors.Join(d.close("a/0.dat"), os.RemoveAll(d.path("a"))) },
		"cut back":               func(d disk) error { return os.Truncate(d.path("a/0.dat"), 0) },
	} {
		t.Run(name, func(t *testing.T) {
			d := newDisk(t)
			for range 3 {
				d.append("a/0.dat", "old")
				d.sync()
			}
			d.check(replace(d))
			for _, part := range []string{"", "n", "ew"} {
				d.append("a/0.dat", part)
				d.sync()
			}
			d.losePower()
			d.want("a/0.dat", "new")
		})
	}
}

func TestAFailedWriteIsNotReplayedOverTheNext(t *testing.T) {
	d := newDisk(t)
	for _, batch := range []string{"1", "failed"} {
		d.append("0.dat", batch)
		d.sync()
	}
	d.check(errors.Join(d.open["0.dat"].Truncate(1), d.close("0.dat")))
	d.append("0.dat", "acknowledged")
	d.sync()
	d.losePower()
	d.want("0.dat", "1acknowledged")
}

func TestATornEntryIsLeftOut(t *testing.T) {
	d := newDisk(t)
	for _, batch := range []string{"1", "2", "torn"} {
		d.append("0.dat", batch)
		d.sync()
	}
	_, err := d.journal.file.WriteAt([]byte{0}, d.journal.file.end-1)
	d.check(err)
	d.losePower()
	d.want("0.dat", "12")
}

func TestNoAnswerLeavesOnceASyncHasFailed(t *testing.T) {
	d := newDisk(t)
	d.append("0.dat", "1")
	d.sync()
	var told error
	ours, theirs := net.Pipe()
	defer theirs.Close()
	conn := guardedConn{ours, guardedListener{journal: d.journal, failed: func(err error) { told = err }}}
	d.check(d.journal.file.Close())
	d.append("0.dat", "2")
	for range 2 {
		if n, err := conn.Write([]byte("ack")); n != 0 || !errors.Is(err, os.ErrClosed) || !errors.Is(told, os.ErrClosed) {
			t.Fatalf("Write = %d, %v; the broker was told %v", n, err, told)
		}
	}
}
