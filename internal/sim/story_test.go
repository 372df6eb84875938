package sim

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var update = flag.Bool("update", false, "write the stories' transcripts anew")

// A story is a scene among six replicas whose messages are told. Its transcript
// in testdata/stories must not change unnoticed; -update writes it anew.
type story struct {
	*scene
	text  strings.Builder
	lines bytes.Buffer // of the trace, not yet told
}

const legend = `# r3 is a replica, e0 an epoch and c1 a configuration. 4.2 is the second batch of replica 4, and
# 7/ab12cd34 is the block at height 7. Each line has the time in milliseconds; links take 10 ms.
# State vectors, which neighbours exchange all the time, are left out.
`

func tell(t *testing.T, title string, path func(*settings), script func(*story)) {
	s := &story{scene: begin(t, 6, path, func(s *settings) {
		s.latency = func(_, _ *machine) time.Duration { return 10 * time.Millisecond }
	})}
	s.runFor(5 * time.Second)
	s.text.WriteString("# " + title + "\n#\n" + legend)
	s.trace = &s.lines
	script(s)
	s.flush()
	file := filepath.Join("testdata", "stories", strings.ToLower(strings.TrimPrefix(t.Name(), "TestStories/"))+".txt")
	if *update {
		require.NoError(t, os.WriteFile(file, []byte(s.text.String()), 0o644))
	}
	want, err := os.ReadFile(file)
	require.NoError(t, err)
	require.Equal(t, string(want), s.text.String(), "if the change is meant: go test ./internal/sim -run Stories -update")
}

// say explains what follows.
func (s *story) say(paragraph string) {
	s.flush()
	s.text.WriteString("\n")
	for line := range strings.Lines(paragraph + "\n") {
		s.text.WriteString("# " + strings.TrimLeft(line, "\t"))
	}
}

var traceLine = regexp.MustCompile(`^ *(\d+\.\d+) (.*)\n$`)

func (s *story) flush() {
	for line := range strings.Lines(s.lines.String()) {
		parts := traceLine.FindStringSubmatch(line)
		if seconds, _ := strconv.ParseFloat(parts[1], 64); !strings.Contains(line, " vector ") {
			fmt.Fprintf(&s.text, "%6.0f  %s\n", seconds*1000, parts[2])
		}
	}
	s.lines.Reset()
}

// until runs until the trace has a line that matches.
func (s *story) until(pattern string) {
	s.t.Helper()
	told, line := s.lines.Len(), regexp.MustCompile(pattern)
	s.await(pattern, 30*time.Second, func() bool {
		found := line.Match(s.lines.Bytes()[told:])
		told = s.lines.Len()
		return found
	})
}

// untold leaves what happens meanwhile out of the transcript.
func (s *story) untold(script func()) {
	s.flush()
	script()
	s.lines.Reset()
}

func (s *story) untilAllHave(length uint64) {
	s.t.Helper()
	s.await("every replica's commit", 30*time.Second, func() bool {
		return !slices.ContainsFunc(s.machines, func(m *machine) bool { return m.running() && m.ledger.Head().Block.Length < length })
	})
}

func TestStories(t *testing.T) {
	t.Run("commit", func(t *testing.T) {
		tell(t, "An entry commits round the ring", ringOnly, func(s *story) {
			s.say(`A client appends at r3, which packs the request into a batch, syncs it, and sends it to its successor.
				Each replica stores the batch and passes it on.`)
			s.append(s.machines[3])
			s.until("r0 <- r5 batch")
			s.say(`The sequencer, r0, orders the batch in a block, which names it and has no payload. A replica that holds
				the batch and has synced the block votes. The votes follow the block as one wave, and five commit it.`)
			s.untilAllHave(2)
		})
	})
	t.Run("straight", func(t *testing.T) {
		tell(t, "An entry commits by the straight path", func(*settings) {}, func(s *story) {
			s.say(`The load is light, so r3 says that its batches come straight, and sends this one to every voter itself.`)
			s.append(s.machines[3])
			s.until("r5 <- r3 batch")
			s.say(`The sequencer sends the block the same way. Votes go to it and to r3, whose client waits, so r3 commits
				after three message delays. The sequencer hands the certificate to the others.`)
			s.untilAllHave(2)
		})
	})
	t.Run("bypass", func(t *testing.T) {
		tell(t, "A dead replica is bypassed", ringOnly, func(s *story) {
			s.say(`r4 dies. Its successor, r5, activates the fallback link from the replica before it, and says what it holds.`)
			s.bury(s.machines[4])
			s.until("r3 <- r5 activate")
			s.say(`From now on the ring goes from r3 to r5. The five that are left are a quorum, and the sequencer stays.`)
			s.append(s.machines[2])
			s.untilAllHave(2)
			s.expectConfiguration(0)
		})
	})
	t.Run("sequencer", func(t *testing.T) {
		tell(t, "The sequencer changes", ringOnly, func(s *story) {
			s.say(`The sequencer, r0, dies. The others find that it refuses connections, and complain to each other.
				Two complaints, F+1, end configuration 0. Each replica then reports its chain to the next sequencer.`)
			s.bury(s.machines[0])
			s.until("<- r. announcement")
			s.say(`With five reports the new sequencer has announced them. Every replica works out the same base from them,
				and adopts it. Appends then commit in configuration 1.`)
			s.append(s.machines[2])
			s.untilAllHave(2)
			s.expectConfiguration(1)
		})
	})
	t.Run("catch-up", func(t *testing.T) {
		tell(t, "A replica catches up", ringOnly, func(s *story) {
			s.say(`r4 is down while the others commit three blocks, which are not shown.`)
			s.untold(func() {
				restart := kill(s.machines[4])
				for range 3 {
					s.commits(s.machines[1], time.Second)
				}
				s.runFor(time.Second)
				restart()
			})
			s.say(`r4 starts again, and tells a predecessor how far it has got. It is sent the batches that it lacks, and
				the blocks with the certificate of the last. It checks that, and commits them all without voting.`)
			s.untilAllHave(4)
		})
	})
}
