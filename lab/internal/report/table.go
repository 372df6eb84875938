package report

import (
	"fmt"
	"math"
	"strings"

	"github.com/dustin/go-humanize"
)

// A table is a finding, for the page and for the summary alike. One with no rows is left out.
type table struct {
	Title, Note string
	Head        []string
	Rows        [][]string
}

// none fills the cell of what was not asked for.
const none = "–"

func whole(value float64) string   { return humanize.Comma(int64(math.Round(value))) }
func tenths(value float64) string  { return humanize.FormatFloat("#,###.#", value) }
func percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }

// plain keeps text, which may come from another system's errors, from being read as Markdown.
var plain = strings.NewReplacer("\n", " ", "\r", " ", `\`, `\\`, "|", `\|`, "<", `\<`, "[", `\[`, "*", `\*`, "_", `\_`, "`", "\\`")

func markdownRow(cells []string) string {
	text := "|"
	for _, cell := range cells {
		text += " " + plain.Replace(cell) + " |"
	}
	return text + "\n"
}

// renderSummary is the page's first half, for where HTML is not shown.
func renderSummary(r results, charts []chart) []byte {
	text := fmt.Appendf(nil, "# %s\n\n%s `carousel-lab report` writes this page; `%s` has each result, the settings and the hardware.\n", r.Title(), r.Method(), PageFile)
	for _, chart := range charts {
		text = fmt.Appendf(text, "\n![%s](%s.svg)\n\n%s\n", chart.Name, chart.Name, chart.Caption)
	}
	for _, t := range r.Tables() {
		text = fmt.Appendf(text, "\n## %s\n\n%s\n\n%s|%s\n", t.Title, t.Note, markdownRow(t.Head), strings.Repeat("---|", len(t.Head)))
		for _, row := range t.Rows {
			text = append(text, markdownRow(row)...)
		}
	}
	return text
}
