// Package report writes figures as Markdown tables and as a chart. It measures nothing.
package report

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Table returns Markdown whose columns line up, so that it reads on a terminal too. The first row is the head.
func Table(rows [][]string) string {
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	rule := make([]string, len(widths))
	for i, width := range widths {
		rule[i] = strings.Repeat("-", width)
	}
	var text strings.Builder
	for _, row := range slices.Concat(rows[:1], [][]string{rule}, rows[1:]) {
		for i, cell := range row {
			text.WriteString("| " + cell + strings.Repeat(" ", widths[i]-utf8.RuneCountInString(cell)+1))
		}
		text.WriteString("|\n")
	}
	return text.String()
}

// Known reports whether a figure was measured. One that was not is NaN, or infinite after a division by 0.
func Known(value float64) bool { return !math.IsNaN(value) && !math.IsInf(value, 0) }

// Figure gives a value to three significant digits, with its unit if it has one.
func Figure(value float64, unit string) string {
	if !Known(value) {
		return "–"
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 3, 64), 64) // it reads what it has written
	text := strconv.FormatFloat(rounded, 'f', -1, 64)
	if rounded >= 1000 {
		text = Count(int(rounded))
	}
	return strings.TrimSpace(text + " " + unit)
}

// Count gives a number that is not negative in full, with commas.
func Count(n int) string {
	text := strconv.Itoa(n)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

// Verdict is the word for whether a target was met.
func Verdict(met bool) string {
	if met {
		return "met"
	}
	return "**missed**"
}

// Median returns NaN for no values.
func Median(values []float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}
