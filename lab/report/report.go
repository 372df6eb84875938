// Package report turns a study's record into CSV, charts and one HTML page.
package report

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/lab/study"
	"github.com/carousel-log/carousel/lab/system"
)

// PageFile is the report's name in a study's directory.
const PageFile = "report.html"

// Write puts results.csv and the page in dir.
func Write(record *study.Record, dir string) error {
	page, err := renderPage(record)
	if err != nil {
		return err
	}
	table, err := renderCSV(record)
	if err != nil {
		return err
	}
	return errors.Join(
		config.WriteFile(filepath.Join(dir, "results.csv"), table, config.Public),
		config.WriteFile(filepath.Join(dir, PageFile), page, config.Public))
}

// WriteCharts puts the page's charts in dir as SVG files, and returns their paths.
func WriteCharts(record *study.Record, dir string) (paths []string, err error) {
	charts, err := renderCharts(record)
	if err != nil {
		return nil, err
	}
	if len(charts) == 0 {
		return nil, errors.New("the study has no measurement to chart")
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	for _, chart := range charts {
		path := filepath.Join(dir, chart.Name+".svg")
		if err := config.WriteFile(path, chart.SVG, config.Public); err != nil {
			return paths, err
		}
		paths = append(paths, path)
	}
	return paths, nil
}

// A series is one system's results, by size.
type series struct {
	system.Facts
	// number picks the system's colour, which is the same in every report.
	number        int
	All, Measured []study.Result
}

func bySystem(record *study.Record) (all []series) {
	for number, driver := range system.All() {
		s := series{Facts: driver.Facts(), number: number}
		for _, result := range record.Results {
			if result.System != s.Name {
				continue
			}
			if s.All = append(s.All, result); result.Measurement != nil {
				s.Measured = append(s.Measured, result)
			}
		}
		if len(s.All) > 0 {
			all = append(all, s)
		}
	}
	return all
}

// Last is the largest size that was measured, or failing that tried.
func (s series) Last() study.Result {
	if len(s.Measured) == 0 {
		return s.All[len(s.All)-1]
	}
	return s.Measured[len(s.Measured)-1]
}
