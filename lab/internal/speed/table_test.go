package speed

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
)

func TestRowsSayWhetherTheTargetIsMet(t *testing.T) {
	share, pause := Row{What: "share", Unit: percent, Target: atLeast(50)}, Row{What: "pause", Unit: seconds, Target: atMost(2)}
	for want, row := range map[string]Row{
		"| share | ≥ 50% | 61.2% | yes | why |":            share.is(61.234, "why", nil),
		"| share | ≥ 50% | 49% | **no** |  |":              share.is(49, "", nil),
		"| pause | ≤ 2 s | 12,346 s | **no** |  |":         pause.is(12345.6, "", nil),
		`| pause | ≤ 2 s | not measured |  | it \| fell |`: pause.is(0, "", errors.New("it |\nfell")),
		"| share | ≥ 50% | not measured |  | nothing":      share.is(math.Inf(1), "", nil),
	} {
		if got := row.markdown(); !strings.HasPrefix(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestNewRowsReplaceOnlyTheirOwn(t *testing.T) {
	table := Table{Rows: []Row{{Benchmark: "a", What: "old"}, {Benchmark: "a", What: "old"}, {Benchmark: "b", What: "kept"}}}
	rows := []Row{{Benchmark: "a", What: "new"}}
	table.replace("a", rows, []string{"a", "b"})
	if !slices.Equal(table.Rows, append(rows, Row{Benchmark: "b", What: "kept"})) {
		t.Fatal(table.Rows)
	}
}

func TestRowsOfAnEarlierEditionLoseTheirTargets(t *testing.T) {
	for saved, want := range map[int]string{edition - 1: "| share |  | 60% |  |", edition: "| share | ≥ 50% | 60% | yes |"} {
		table := Table{Edition: saved, Rows: []Row{Row{What: "share", Unit: percent, Target: atLeast(50)}.is(60, "", nil)}}
		if table.dropStaleTargets(); !strings.HasPrefix(table.Rows[0].markdown(), want) || table.Edition != edition {
			t.Errorf("edition %d: got %q, want %q", saved, table.Rows[0].markdown(), want)
		}
	}
}
