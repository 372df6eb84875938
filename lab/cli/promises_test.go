package cli

import (
	"testing"

	"github.com/carousel-log/carousel/internal/cli/promisetest"
)

func TestTheCommandsAndFlagsAreWhatWasPromised(t *testing.T) {
	promisetest.Check(t, "../../testdata/promises-lab.txt", promisetest.Commands(newRootCommand()))
}
