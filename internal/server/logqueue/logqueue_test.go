package logqueue

import (
	"fmt"
	"io"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
)

func TestABlockedLogCostsOnlyLines(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader, writer := io.Pipe()
		h := New(slog.NewTextHandler(writer, nil))
		log := slog.New(h).With("part", "test")
		log.Info("first")
		synctest.Wait()
		for i := range capacity + 5 {
			log.Info("line", "number", i)
		}
		require.EqualValues(t, 5, h.Dropped())
		h.Close() // gives up
		log.Info("late")

		go func() {
			h.Close()
			writer.CloseWithError(io.EOF)
		}()
		text, err := io.ReadAll(reader)
		require.NoError(t, err)
		lines := strings.Split(strings.TrimSpace(string(text)), "\n")
		require.Len(t, lines, capacity+2)
		require.Contains(t, lines[capacity], fmt.Sprint("part=test number=", capacity-1))
		require.Contains(t, lines[capacity+1], "lines=5")
	})
}
