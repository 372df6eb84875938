// Package report turns a study's record into CSV, charts and one HTML page.
package report

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/lab/internal/study"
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
		files.Replace(filepath.Join(dir, "results.csv"), table, config.Public),
		files.Replace(filepath.Join(dir, PageFile), page, config.Public))
}

// WriteCharts puts the page's charts in dir as SVG files, beside its findings in Markdown, and returns their paths.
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
	// An earlier study's chart must not pass for this one's.
	for _, f := range figures(newResults(record)) {
		if err := os.Remove(filepath.Join(dir, f.name+".svg")); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	for _, chart := range charts {
		path := filepath.Join(dir, chart.Name+".svg")
		if err := files.Replace(path, chart.SVG, config.Public); err != nil {
			return paths, err
		}
		paths = append(paths, path)
	}
	path := filepath.Join(dir, "summary.md")
	return append(paths, path), files.Replace(path, renderSummary(newResults(record), charts), config.Public)
}
