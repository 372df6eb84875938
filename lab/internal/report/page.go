package report

import (
	"bytes"
	_ "embed" // for the page's template
	"encoding/base64"
	"fmt"
	"html/template"

	"github.com/dustin/go-humanize"

	"github.com/carousel-log/carousel/lab/internal/study"
)

//go:embed page.html
var pageTemplate string

var pageFunctions = template.FuncMap{
	"whole": whole, "percent": percent, "tenths": tenths, "count": humanize.Comma, "bytes": humanize.IBytes,
	// An image runs no script, whatever is in it.
	"image": func(svg []byte) template.URL {
		return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg))
	},
}

// setting is short enough for a chart's title.
func setting(c study.Conditions) string {
	switch c.Network {
	case study.Emulated:
		return fmt.Sprintf("on emulated wide-area links of %g Mbps", c.LinkMbps)
	case study.Fleet:
		return fmt.Sprintf("on a fleet of %d hosts", len(c.Hosts))
	}
	return "on one machine, over loopback"
}

// Title names the experiment.
func (r results) Title() string {
	if len(r.Loads) > 0 || r.Rate > 0 {
		return "Latency under load " + setting(r.Conditions)
	}
	return "Throughput by size " + setting(r.Conditions)
}

// Method says how to read the figures.
func (r results) Method() string {
	text := fmt.Sprintf("%d clients write %d bytes a request to real servers, and only acknowledged writes count.", r.Clients, r.EntryBytes)
	switch {
	case len(r.Loads) > 0:
		text += " They send at one fixed rate after another, and latency counts from when a request was due."
	case r.Rate > 0:
		text += fmt.Sprintf(" They send %s requests a second, and latency counts from when a request was due.", whole(r.Rate))
	default:
		text += " Each keeps a window of requests open: unless it was fixed, the smallest that comes within 5% of the best throughput."
	}
	switch r.Network {
	case study.Loopback:
		return text + " All replicas share one machine's cores, so throughput falls with size even where each replica's work does not grow."
	case study.Emulated:
		text += fmt.Sprintf(" One machine emulates %d regions and a link for each replica, with packets of up to %d bytes. All replicas share its cores, and the clients are in the first region.", len(r.Table.Regions), r.MTU)
	}
	if r.Alike {
		return text + " Every system has the same regions, and its leader beside the clients."
	}
	return text + " Rings and chains follow the regions in order, and the other systems are placed at random."
}

type page struct {
	*study.Record
	Findings results
	Systems  []series
	Charts   []chart
	// CoreBound counts the results that full cores held back, where links were meant to.
	CoreBound int
}

func renderPage(record *study.Record) ([]byte, error) {
	parsed, err := template.New("page").Funcs(pageFunctions).Parse(pageTemplate)
	if err != nil {
		return nil, err
	}
	p := page{Record: record, Findings: newResults(record)}
	p.Systems = p.Findings.systems
	if p.Charts, err = renderCharts(record); err != nil {
		return nil, err
	}
	for _, result := range record.Results {
		if result.Measurement != nil && result.Limit == "cores" && record.Conditions.Network == study.Emulated {
			p.CoreBound++
		}
	}
	var out bytes.Buffer
	err = parsed.Execute(&out, p)
	return out.Bytes(), err
}
