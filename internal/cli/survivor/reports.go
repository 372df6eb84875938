package survivor

import (
	"fmt"
	"io"
	"os"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/lostquorum"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// maxReportBytes has room for the heaviest accepted chain, and for a long history of members.
const maxReportBytes = (wire.Window + 2) * wire.MaxBlockWeight

// SaveReport writes a report, which is private because it may hold entries. It replaces no other kind of file.
func SaveReport(path string, report *lostquorum.Report) error {
	if info, err := os.Stat(path); err == nil && info.Size() > 0 {
		if old, err := loadReport(path); err != nil || old.Key != report.Key {
			return fmt.Errorf("%s exists, and is no earlier report of this replica", path)
		}
	}
	return files.Replace(path, codec.Marshal(report), config.Private)
}

// LoadReports reads reports, and does not verify them.
func LoadReports(paths []string) (reports []*lostquorum.Report, err error) {
	for _, path := range paths {
		report, err := loadReport(path)
		if err != nil {
			return nil, err
		}
		reports = append(reports, report)
	}
	return reports, nil
}

func loadReport(path string) (*lostquorum.Report, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxReportBytes))
	if err != nil {
		return nil, err
	}
	report := new(lostquorum.Report)
	if err := codec.Unmarshal(data, report); err != nil {
		return nil, fmt.Errorf("%s is not a report of carousel member recover: %w", path, err)
	}
	return report, nil
}
