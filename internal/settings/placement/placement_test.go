package placement

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestLengthsOfThePapersTable(t *testing.T) {
	table := Paper()
	for shape, want := range map[Shape][2]int64{Ring: {468, 435}, Chain: {353, 281}} {
		shortest := table.Shortest(shape)
		got := [2]int64{table.Length(table.Listed(), shape).Milliseconds(), table.Length(shortest, shape).Milliseconds()}
		if got != want || !slices.Equal(slices.Sorted(slices.Values(shortest)), table.Listed()) {
			t.Errorf("shape %d: order %v has lengths %v, want %v", shape, shortest, got, want)
		}
	}
}

func TestShortestUntanglesManyRegionsOnALine(t *testing.T) {
	const regions = 31
	var table Table
	for from := range regions {
		row := make([]time.Duration, regions)
		for to := range row {
			row[to] = time.Duration(from*7%regions - to*7%regions).Abs()
		}
		table.Regions, table.RoundTrips = append(table.Regions, fmt.Sprint(from)), append(table.RoundTrips, row)
	}
	for shape, want := range map[Shape]time.Duration{Ring: 2 * (regions - 1), Chain: regions - 1} {
		if got := table.Length(table.Shortest(shape), shape); got != want {
			t.Errorf("shape %d: length %d, want %d", shape, got, want)
		}
	}
}

func TestSpreadKeepsNeighboursTogether(t *testing.T) {
	for replicas, want := range map[int][]int{2: {2, 0}, 7: {2, 2, 2, 0, 0, 1, 1}} {
		if got := Spread([]int{2, 0, 1}, replicas); !slices.Equal(got, want) {
			t.Errorf("%d replicas: got %v, want %v", replicas, got, want)
		}
	}
}

func TestRandomFollowsItsSeed(t *testing.T) {
	table := Paper()
	if !slices.Equal(table.Random(31, 1), table.Random(31, 1)) || slices.Equal(table.Random(31, 1), table.Random(31, 2)) {
		t.Error("the placement does not follow the seed")
	}
}

func TestSpreadsheetFormsParseAlike(t *testing.T) {
	const ms = time.Millisecond
	want := Table{[]string{"A", "B", "São"}, [][]time.Duration{{0, 3 * ms / 2, 2 * ms}, {3 * ms / 2, 0, 3 * ms}, {2 * ms, 3 * ms, 0}}}
	for name, text := range map[string]string{
		"full":           ",A,B,São\nA,0,1.5,2\nB,1.5,0,3\nSão,2,3,0\n",
		"two directions": ",A,B,São\nA,-,1,2\nB,2,-,3\nSão,2,3,-\n",
		"upper triangle": ",B,São\nA,1.5,2\nB,,3",
		"lower triangle": ",A,B\nA\nB,1.5\nSão,2,3",
		"semicolons":     "sep=;\nRound trips, May;;;\n;;;\nfrom;A;B;São\nA;;1,5;2\nB;;;3\n;;;\n",
		"tabs and units": "\tA\tB\tSão\nA\t\t1,5 ms\t2ms\nb\t\t\t3\n",
		"margins":        "Round trips, May\n\n , A , B , São ,\nA,, \"1,5\",2,\nB,,,3,\nmeasured by ping\n",
	} {
		if got, err := Parse([]byte(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestBadTablesNameTheCause(t *testing.T) {
	for text, cause := range map[string]string{
		"":                    "found no table",
		",A,B\nA,,fast":       `line 2: "A" to "B": "fast" is not a number`,
		",A,B\nA,,-3":         "not a number",
		",A,B\nA,,1,5":        "decimal comma",
		";A;B\nA;;1,200":      "thousands",
		",A,B\nA,,99999":      "above the limit",
		",A,A\nA,,1":          "name of its own",
		",A,B\nA,,1\nA,,2":    "line 3: \"A\" to \"B\": given twice",
		",A,B,C\nA,,1,2\nB,1": `between "B" and "C"`,
	} {
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v, want %q", text, err, cause)
		}
	}
}
