// Package frozen reads and writes the directories testdata/formatN, each of which holds what one
// release stored and answered. It imports no other part of roomlog, so that what those files mean
// does not change with the code that they test. Only tests may import it.
package frozen

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// The files of a format.
const (
	Log          = "log.jsonl"
	Answers      = "answers.json"
	Continuation = "continuation.json"
	Settings     = "settings.txt"
	Secrets      = "secrets.txt"
	Postgres     = "postgres.sql"
	ClickHouse   = "clickhouse.sql"
	Migrations   = "migrations.sha256"
	Names        = "names.txt"
	Image        = "image.txtpb"
)

// Format is the directory of one format.
type Format string

// Formats returns all that are frozen in the checkout at root.
func Formats(t testing.TB, root string) (formats []Format) {
	t.Helper()
	dirs, err := filepath.Glob(filepath.Join(root, "testdata", "format*"))
	if len(dirs) == 0 {
		t.Fatalf("no format is frozen under %s: %v", root, err)
	}
	for _, dir := range dirs {
		formats = append(formats, Format(dir))
	}
	return formats
}

// Name is such as "format1".
func (f Format) Name() string { return filepath.Base(string(f)) }

// Text returns a file, which must not be empty.
func (f Format) Text(t testing.TB, file string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(string(f), file))
	if len(data) == 0 {
		t.Fatalf("%s has no %s: %v", f, file, err)
	}
	return string(data)
}

// Lines returns a file's lines.
func (f Format) Lines(t testing.TB, file string) []string {
	t.Helper()
	return strings.Split(strings.TrimSuffix(f.Text(t, file), "\n"), "\n")
}

// Write adds a file. It replaces none.
func (f Format) Write(t testing.TB, file string, lines ...string) {
	t.Helper()
	out, err := os.OpenFile(filepath.Join(string(f), file), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	check(t, err)
	_, err = out.WriteString(strings.Join(lines, "\n") + "\n")
	check(t, err)
	check(t, out.Close())
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Values reads a file that is a series of JSON values. Numbers keep all their digits.
func Values[T any](t testing.TB, f Format, file string) (values []T) {
	t.Helper()
	decoder := json.NewDecoder(strings.NewReader(f.Text(t, file)))
	decoder.UseNumber()
	decoder.DisallowUnknownFields()
	for decoder.More() {
		var value T
		check(t, decoder.Decode(&value))
		values = append(values, value)
	}
	return values
}

// WriteValues adds a file that Values reads. Each value, and each object in a list, starts a line.
func WriteValues[T any](t testing.TB, f Format, file string, values []T) {
	t.Helper()
	var compact, spread bytes.Buffer
	encoder := json.NewEncoder(&compact)
	encoder.SetEscapeHTML(false)
	for _, value := range values {
		check(t, encoder.Encode(value))
	}
	var last byte
	var quoted, escaped bool
	for _, c := range bytes.TrimSpace(compact.Bytes()) {
		if !quoted && c == '{' && (last == '[' || last == ',') {
			spread.WriteString("\n  ")
		}
		spread.WriteByte(c)
		quoted, escaped, last = quoted != (c == '"' && !escaped), c == '\\' && !escaped, c
	}
	f.Write(t, file, spread.String())
}
