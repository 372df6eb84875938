package cli

import (
	"slices"
	"testing"

	"github.com/carousel-log/carousel/internal/cli/promisetest"
	"github.com/carousel-log/carousel/internal/gateway/kafka"
	"github.com/carousel-log/carousel/internal/settings/config"
)

func TestTheCommandsAndFlagsAreWhatWasPromised(t *testing.T) {
	promisetest.Check(t, "../../testdata/promises-cli.txt", promisetest.Commands(newRootCommand()))
}

func TestTheOutputsAndSettingsAreWhatWasPromised(t *testing.T) {
	promisetest.Check(t, "../../testdata/promises-fields.txt", slices.Concat(
		promisetest.Fields[statusView]("status --json", "json"),
		promisetest.Fields[benchResult]("bench --json", "json"),
		promisetest.Fields[kafka.Topic]("topic list --json", "json"),
		promisetest.Fields[config.Settings](config.ReplicaFile, "toml"),
		promisetest.Fields[config.Gateway](config.GatewayFile, "toml")))
}
