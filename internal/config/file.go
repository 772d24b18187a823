package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/roomlog/roomlog/internal/charset"
)

const maxFileBytes = 1 << 20

// entry is a key as the file spells it, with its value: a string or a []string.
type entry struct {
	key   string
	value any
}

// readFile returns the file's values under their proper keys.
func readFile(path string) (map[string]any, error) {
	data, err := readText(path)
	if err != nil {
		return nil, err
	}
	var entries []entry
	switch strings.ToLower(filepath.Ext(path)) {
	case ".yaml", ".yml":
		entries, err = parseYAML(data)
	case ".json":
		entries, err = parseJSON(data)
	case ".toml":
		entries, err = parseTOML(data)
	default:
		entries, err = parseEnv(data)
	}
	if err == nil {
		return resolve(entries)
	}
	if bytes.HasPrefix(bytes.TrimSpace(data), []byte("```")) {
		return nil, errors.New("begins with a Markdown fence: remove the lines with ```")
	}
	// Text copied from a web page has these, and an editor shows nothing wrong.
	if i := bytes.IndexRune(data, '\u00A0'); i >= 0 {
		line, column := charset.Position(data, i)
		return nil, fmt.Errorf("%w (there is a no-break space at line %d, column %d)", err, line, column)
	}
	return nil, err
}

// readText returns the file as UTF-8 with Unix line ends.
func readText(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, errors.Unwrap(err) // the caller names the path
	}
	defer func() { _ = f.Close() }()
	data, err := io.ReadAll(io.LimitReader(f, maxFileBytes+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxFileBytes {
		return nil, errors.New("is larger than 1 MiB")
	}
	if data, err = charset.Decode(data, ""); err != nil {
		return nil, err
	}
	data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
	return bytes.ReplaceAll(data, []byte("\r"), []byte("\n")), nil
}

func resolve(entries []entry) (map[string]any, error) {
	keys := Keys()
	values := make(map[string]any)
	var problems []string
	for _, e := range entries {
		i := slices.IndexFunc(keys, func(key string) bool { return fold(key) == fold(e.key) })
		if i < 0 {
			problems = append(problems, unknownKey(e.key, keys))
			continue
		}
		if _, twice := values[keys[i]]; twice {
			problems = append(problems, keys[i]+" is set twice")
		}
		values[keys[i]] = e.value
	}
	return values, refusal(problems)
}

// fold drops what may differ between spellings of one key: case, separators and ROOMLOG_.
func fold(key string) string {
	return strings.TrimPrefix(strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, key), "roomlog")
}

func unknownKey(key string, keys []string) string {
	// A line that lacks its separator makes the value, perhaps a secret, part of the key.
	if i := strings.IndexAny(key, "=:"); i >= 0 {
		key = key[:i]
	}
	words := strings.Fields(key)
	if len(words) > 1 && slices.ContainsFunc(keys, func(k string) bool { return fold(k) == fold(words[0]) }) {
		key = words[0] + " ..."
	}
	key = fmt.Sprintf("%.64s", key)
	nearest := slices.MaxFunc(keys, func(a, b string) int {
		return cmp.Compare(likeness(fold(key), fold(a)), likeness(fold(key), fold(b)))
	})
	return fmt.Sprintf("unknown setting %q (the nearest is %s)", key, nearest)
}

// likeness is the share of bytes that a and b have in the same order. Unlike an edit distance it
// keeps a shortened key, such as "brokers", near its full form.
func likeness(a, b string) float64 {
	common := make([]int, len(b)+1)
	for i := range len(a) {
		diagonal := 0
		for j := range len(b) {
			longest := max(common[j], common[j+1])
			if a[i] == b[j] {
				longest = diagonal + 1
			}
			diagonal, common[j+1] = common[j+1], longest
		}
	}
	return float64(2*common[len(b)]) / float64(len(a)+len(b))
}
