package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/sim/mutate"
)

func newMutateCommand() *cobra.Command {
	var source string
	var seeds uint64
	command := &cobra.Command{
		Use:   "mutate [NAME...]",
		Short: "Break the protocol in a copy of the source, and show that the simulator or a test notices",
		Long: "Only a broken rule of safety counts as a catch, or the failure of a test that the mutation names.\nThis needs the source and the go command.\n\nThe mutations:\n" +
			describeMutations(),
		RunE: func(command *cobra.Command, names []string) error {
			chosen, err := chooseMutations(names)
			if err != nil {
				return err
			}
			root, err := mutate.FindSource(source)
			if err != nil {
				return err
			}
			return huntMutants(command, chosen, root, seeds)
		},
	}
	command.Flags().StringVar(&source, "source", ".", "a directory inside Carousel's source")
	command.Flags().Uint64Var(&seeds, "seeds", 50_000, "how many seeds a mutant may survive before the command fails")
	return command
}

func describeMutations() string {
	var text strings.Builder
	for _, m := range mutate.All() {
		fmt.Fprintf(&text, "  %-22s %s\n", m.Name, m.Fault)
	}
	return text.String()
}

func chooseMutations(names []string) (chosen []mutate.Mutation, err error) {
	all := mutate.All()
	if len(names) == 0 {
		return all, nil
	}
	for _, name := range names {
		i := slices.IndexFunc(all, func(m mutate.Mutation) bool { return m.Name == name })
		if i < 0 {
			return nil, fmt.Errorf("no mutation is called %q; there are:\n%s", name, describeMutations())
		}
		chosen = append(chosen, all[i])
	}
	return chosen, nil
}

func huntMutants(command *cobra.Command, mutations []mutate.Mutation, root string, seeds uint64) error {
	var survivors []string
	for _, m := range mutations {
		switch catch, err := m.Hunt(command.Context(), root, seeds); {
		case err != nil:
			return err
		case catch.Test != "":
			fmt.Fprintf(command.OutOrStdout(), "%-22s caught by %s\n", m.Name, catch.Test)
		case m.Tests != (mutate.Tests{}):
			survivors = append(survivors, m.Name)
			fmt.Fprintf(command.OutOrStdout(), "%-22s SURVIVED the tests %s of %s\n", m.Name, m.Tests.Run, m.Tests.Package)
		case catch.Seed == 0:
			survivors = append(survivors, m.Name)
			fmt.Fprintf(command.OutOrStdout(), "%-22s SURVIVED %d seeds\n", m.Name, seeds)
		default:
			fmt.Fprintf(command.OutOrStdout(), "%-22s caught by seed %-6d %s: %s\n", m.Name, catch.Seed, catch.Rule, catch.Detail)
		}
	}
	if survivors != nil {
		return fmt.Errorf("nothing caught: %s", strings.Join(survivors, ", "))
	}
	return nil
}
