package cli

import (
	"slices"
	"testing"

	"github.com/carousel-log/carousel/internal/cli/promisetest"
	"github.com/carousel-log/carousel/lab/internal/speed"
	"github.com/carousel-log/carousel/lab/internal/study"
)

func TestTheCommandsFlagsAndFieldsAreWhatWasPromised(t *testing.T) {
	promisetest.Check(t, "../../testdata/promises-lab.txt", slices.Concat(
		promisetest.Commands(newRootCommand()),
		promisetest.Fields[bandwidthView]("sim bandwidth --json", "json"),
		promisetest.Fields[study.Result]("results.json", "json"),
		promisetest.Fields[study.Record]("study.json", "json"),
		promisetest.Fields[speed.Table]("speed.json", "json"),
	))
}
