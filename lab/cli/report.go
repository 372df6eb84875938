package cli

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/lab/internal/report"
	"github.com/carousel-log/carousel/lab/internal/study"
)

func newReportCommand() *cobra.Command {
	var charts string
	command := &cobra.Command{
		Use:     "report DIR",
		Short:   "Write a study's report again, or its charts as SVG files",
		Example: "  carousel-lab report study\n  carousel-lab report study --charts docs/study/loopback",
		Args:    cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, arguments []string) error {
			record, err := study.Load(arguments[0])
			if err != nil {
				return fmt.Errorf("%s holds no study: %w", arguments[0], err)
			}
			written := []string{filepath.Join(arguments[0], report.PageFile)}
			if charts != "" {
				written, err = report.WriteCharts(record, charts)
			} else {
				err = report.Write(record, arguments[0])
			}
			if err == nil {
				fmt.Fprintln(command.OutOrStdout(), strings.Join(written, "\n"))
			}
			return err
		},
	}
	command.Flags().StringVar(&charts, "charts", "", "write the charts and summary.md to this directory, in place of the report")
	return command
}
