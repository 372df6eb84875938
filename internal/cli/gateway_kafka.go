package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/gateway"
	"github.com/carousel-log/carousel/internal/gateway/kafka"
	"github.com/carousel-log/carousel/internal/gateway/kafka/broker"
	"github.com/carousel-log/carousel/internal/gateway/kafka/index"
	"github.com/carousel-log/carousel/internal/server/heap"
	"github.com/carousel-log/carousel/internal/settings/config"
)

const (
	kafkaStartFlag     = "kafka-start"
	kafkaAdvertiseFlag = "kafka-advertise"
)

// kafkaHeapBytes leaves room, within 128 MiB, for the program's code and the index's mapped pages.
const kafkaHeapBytes = 88 << 20

func addKafkaStartFlag(command *cobra.Command) {
	command.Flags().Uint64(kafkaStartFlag, 0, "leave the entries before this `index` out of Kafka's topics; it must be the same everywhere")
}

func addKafkaFlags(command *cobra.Command) {
	command.Flags().String(kafkaAdvertiseFlag, "", "tell Kafka's clients to connect to this `host:port` (default: where each one found the gateway)")
	addKafkaStartFlag(command)
}

// checkKafkaFlags refuses those that would have no effect.
func (f *gatewayFlags) checkKafkaFlags(command *cobra.Command) error {
	for _, name := range []string{kafkaStartFlag, kafkaAdvertiseFlag} {
		if f.kafka == "" && command.Flags().Changed(name) {
			return fmt.Errorf("--%s needs --kafka, the address at which to serve Kafka's protocol", name)
		}
	}
	return nil
}

// indexOptions says which log, from which entry on, makes Kafka's topics.
func (f *clientFlags) indexOptions(command *cobra.Command) (index.Options, error) {
	settings, err := config.LoadClient(f.config)
	if err != nil {
		return index.Options{}, err
	}
	o := index.Options{Cluster: settings.History.Identity()}
	if command.Flags().Changed(kafkaStartFlag) {
		o.Start = new(uint64)
		*o.Start, err = command.Flags().GetUint64(kafkaStartFlag)
	}
	return o, err
}

func (f *gatewayFlags) serveKafka(command *cobra.Command, g *gateway.Gateway) (err error) {
	heap.Lower(kafkaHeapBytes)
	var o kafka.Options
	if o.Index, err = f.indexOptions(command); err != nil {
		return err
	}
	if advertise := command.Flag(kafkaAdvertiseFlag); advertise.Changed {
		if o.Advertise, err = broker.ParseAddress(advertise.Value.String()); err != nil {
			return fmt.Errorf("--%s: %w", kafkaAdvertiseFlag, err)
		}
	}
	listener, err := g.Listen("--kafka", f.kafka)
	if err != nil {
		return err
	}
	if err := kafka.Serve(g, listener, o); err != nil {
		return err
	}
	_, err = fmt.Fprintf(command.OutOrStdout(), "kafka://%s\n", listener.Addr())
	return err
}
