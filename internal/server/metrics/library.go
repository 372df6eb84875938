package metrics

import (
	"bytes"
	"fmt"
	"io"
	"strings"

	"github.com/VictoriaMetrics/metrics"
)

var libraryHelp = map[string]string{
	"carousel_append_seconds": "The time from a request's arrival to its verdict.",
	"carousel_sync_seconds":   "The time that one sync of the journal takes.",
}

// WriteProcess writes the metrics of the process and of the Go runtime.
func WriteProcess(w io.Writer) {
	conform(w, metrics.WriteProcessMetrics)
	conform(w, metrics.WriteFDMetrics)
}

// conform copies what the library writes, with the help texts and types that Prometheus expects.
func conform(w io.Writer, write func(io.Writer)) {
	var text bytes.Buffer
	metrics.ExposeMetadata(true)
	write(&text)
	for line := range strings.Lines(text.String()) {
		switch words := strings.Fields(line); {
		case strings.HasPrefix(line, "# HELP "):
			line = fmt.Sprintf("# HELP %s %s\n", words[2], helpOf(words[2]))
		case strings.HasPrefix(line, "# TYPE ") && strings.HasSuffix(words[2], "_total"):
			line = fmt.Sprintf("# TYPE %s counter\n", words[2])
		case strings.HasPrefix(line, "# TYPE ") && strings.HasSuffix(words[2], "_count"):
			line = fmt.Sprintf("# TYPE %s untyped\n", words[2]) // or it would pass for part of a histogram
		}
		fmt.Fprint(w, line)
	}
}

func helpOf(name string) string {
	source, what, _ := strings.Cut(strings.ReplaceAll(name, "_", " "), " ")
	switch help, known := libraryHelp[name]; {
	case known:
		return help
	case source == "go":
		return "As the Go runtime reports it: " + what + "."
	}
	return "As the operating system reports it for the process: " + what + "."
}
