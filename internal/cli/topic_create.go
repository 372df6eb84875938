package cli

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/gateway/kafka"
	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
	"github.com/carousel-log/carousel/internal/gateway/kafka/index"
	"github.com/carousel-log/carousel/internal/remote"
)

func newTopicCreateCommand() *cobra.Command {
	var f topicFlags
	var topic envelope.Topic
	command := &cobra.Command{
		Use:     "create TOPIC",
		Short:   "Make a topic, unless it exists with as many partitions",
		Example: "  carousel topic create orders --partitions 3",
		Args:    exactly("TOPIC"),
	}
	command.RunE = f.run(func(command *cobra.Command, c *remote.Cluster, args []string) error {
		topic.Name = args[0]
		if err := checkTopicName(topic.Name); err != nil {
			return err
		} else if topic.Partitions < 1 || topic.Partitions > envelope.MaxPartitions {
			return fmt.Errorf("--partitions: a topic has 1 to %d", envelope.MaxPartitions)
		}
		return f.create(command, c, topic)
	})
	f.add(command)
	command.Flags().Int32Var(&topic.Partitions, "partitions", 1, "the `number` of partitions, which can never change")
	return command
}

// create looks for the topic only afterwards, since of two entries that make a topic the first one counts.
func (f *topicFlags) create(command *cobra.Command, c *remote.Cluster, topic envelope.Topic) error {
	if f.dir != "" { // A topic is never deleted, so a wrong directory must fail first.
		if _, err := f.ask(command, c, kafka.Query{}); err != nil {
			return err
		}
	}
	if _, err := c.Append(command.Context(), "", topic.Append(nil)); err != nil {
		return err
	}
	answer, err := f.ask(command, c, kafka.Query{})
	if err != nil {
		return fmt.Errorf("the topic is made unless it existed, but which of the two is unknown: %w", err)
	}
	i := slices.IndexFunc(answer.Topics, func(t kafka.Topic) bool { return t.Name == topic.Name })
	if i < 0 {
		return fmt.Errorf("all topics together may have at most %d partitions", index.MaxPartitions)
	} else if partitions := len(answer.Topics[i].Records); partitions != int(topic.Partitions) {
		return fmt.Errorf("the topic %q exists with --partitions %d, which can never change", topic.Name, partitions)
	}
	return printTopics(command, answer.Topics[i:i+1])
}
