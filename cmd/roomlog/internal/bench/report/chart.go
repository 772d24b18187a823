package report

import (
	"fmt"
	"html"
	"strings"
)

// Panel is a group of bars on one scale, which starts at 0.
type Panel struct {
	Title, Unit string
	Bars        []Bar
}

// Bar is one system's figure. Those that are ours are coloured.
type Bar struct {
	Label string
	Value float64
	Ours  bool
}

// The chart has no background, and colours that show on both white and near-black: a page's theme
// need not be the one that a media query would see.
const (
	inkColour  = "#747c85"
	ourColour  = "#2f81f7"
	peerColour = "#8c959f"

	chartWidth, labelWidth, longestBar = 720, 190, 420
	titleHeight, rowHeight, barHeight  = 36, 22, 15
)

// Chart returns an SVG of the panels, one below the other.
func Chart(panels []Panel) string {
	var body strings.Builder
	y := 0
	for _, panel := range panels {
		y += titleHeight
		fmt.Fprintf(&body, `<text x="8" y="%d" font-weight="bold">%s</text>`+"\n", y-10, html.EscapeString(panel.Title))
		var longest float64
		for _, bar := range panel.Bars {
			longest = max(longest, bar.Value)
		}
		for _, bar := range panel.Bars {
			length, colour := 1.0, peerColour
			if bar.Value > 0 {
				length = max(longestBar*bar.Value/longest, length)
			}
			if bar.Ours {
				colour = ourColour
			}
			baseline := y + barHeight - 3
			fmt.Fprintf(&body, `<text x="%d" y="%d" text-anchor="end">%s</text>`, labelWidth-8, baseline, html.EscapeString(bar.Label))
			fmt.Fprintf(&body, `<rect x="%d" y="%d" width="%.1f" height="%d" rx="2" fill="%s"/>`, labelWidth, y, length, barHeight, colour)
			fmt.Fprintf(&body, `<text x="%.1f" y="%d">%s</text>`+"\n", labelWidth+length+6, baseline, html.EscapeString(Figure(bar.Value, panel.Unit)))
			y += rowHeight
		}
	}
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" role="img" `+
		`font-family="system-ui, sans-serif" font-size="13" fill="%s">`+"\n<title>roomlog beside Centrifugo</title>\n%s</svg>\n",
		chartWidth, y+8, inkColour, body.String())
}
