package insights

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"mime"
	"net/http"
	"path"
	"strconv"
	"strings"
	"unicode"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/ingress/rest"
)

// table is a report: a count for each value of one column.
type table struct {
	column string
	rows   []row
}

type row struct {
	value string
	count int64
}

func (t table) json() rest.Response {
	return rest.OK(map[string]any{"rows": rest.Each(t.rows, func(r row) map[string]any {
		return map[string]any{t.column: r.value, "count": r.count}
	})})
}

// csv gives a file that is named after the route.
func (t table) csv(route string) (rest.Response, error) {
	records := [][]string{{t.column, "count"}}
	for _, r := range t.rows {
		records = append(records, []string{asText(r.value), strconv.FormatInt(r.count, 10)})
	}
	var file bytes.Buffer
	err := csv.NewWriter(&file).WriteAll(records)
	response := rest.OK(file.Bytes())
	response.Header = http.Header{
		"Content-Type":        {"text/csv; charset=utf-8"},
		"Content-Disposition": {`attachment; filename="` + path.Base(route) + `.csv"`},
	}
	return response, err
}

// asText puts an apostrophe before whatever a spreadsheet would run as a formula. Where the list
// separator is the semicolon, a cell also begins after each one.
func asText(cell string) string {
	parts := strings.Split(cell, ";")
	for i, part := range parts {
		bare := strings.TrimLeftFunc(part, func(r rune) bool { return unicode.IsSpace(r) || r == '"' })
		if strings.IndexAny(bare, "=+-@＝＋－＠") == 0 {
			parts[i] = "'" + part
		}
	}
	return strings.Join(parts, ";")
}

// wantsCSV goes by the parameter format, or else by which of the two types Accept prefers.
func wantsCSV(c *rest.Call) bool {
	switch format := strings.ToLower(strings.TrimSpace(c.Query("format"))); format {
	case "csv", "json":
		return format == "csv"
	case "":
		accept := strings.Join(c.Header.Values("Accept"), ",")
		return quality(accept, "text/csv") > quality(accept, "application/json")
	}
	c.Fail(domain.Invalid("format", "must be json or csv"))
	return false
}

// quality returns the weight that an Accept header gives a type by name.
func quality(accept, mediaType string) float64 {
	for item := range strings.SplitSeq(accept, ",") {
		if name, params, err := mime.ParseMediaType(item); err == nil && name == mediaType {
			if weight, err := strconv.ParseFloat(cmp.Or(params["q"], "1"), 64); err == nil {
				return weight
			}
		}
	}
	return 0
}
