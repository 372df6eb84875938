package report

import (
	"bytes"
	_ "embed" // for the page's template
	"encoding/base64"
	"fmt"
	"html/template"
	"math"

	"github.com/dustin/go-humanize"

	"github.com/carousel-log/carousel/lab/study"
)

//go:embed page.html
var pageTemplate string

var pageFunctions = template.FuncMap{
	"whole":   func(value float64) string { return humanize.Comma(int64(math.Round(value))) },
	"count":   humanize.Comma,
	"bytes":   humanize.IBytes,
	"percent": func(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) },
	"tenths":  func(value float64) string { return humanize.FormatFloat("#,###.#", value) },
	"network": network,
	// An image runs no script, whatever is in it.
	"image": func(svg []byte) template.URL {
		return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg))
	},
}

func network(c study.Conditions) string {
	switch c.Network {
	case study.Emulated:
		return fmt.Sprintf("one machine, emulating %d regions and links of %g Mbps", len(c.Table.Regions), c.LinkMbps)
	case study.Fleet:
		return fmt.Sprintf("a fleet of %d hosts", len(c.Hosts))
	}
	return "one machine, over loopback"
}

type page struct {
	*study.Record
	Systems []series
	Charts  []chart
	// CoreBound counts the results that full cores held back.
	CoreBound int
}

func renderPage(record *study.Record) ([]byte, error) {
	parsed, err := template.New("page").Funcs(pageFunctions).Parse(pageTemplate)
	if err != nil {
		return nil, err
	}
	p := page{Record: record, Systems: bySystem(record)}
	if p.Charts, err = renderCharts(record); err != nil {
		return nil, err
	}
	for _, result := range record.Results {
		if result.Measurement != nil && result.Limit == "cores" {
			p.CoreBound++
		}
	}
	var out bytes.Buffer
	err = parsed.Execute(&out, p)
	return out.Bytes(), err
}
