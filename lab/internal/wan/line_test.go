package wan

import (
	"slices"
	"testing"
	"time"

	"github.com/carousel-log/carousel/internal/settings/placement"
)

func TestPacketsLeaveInOrderAfterHalfTheRoundTrip(t *testing.T) {
	const washington, montreal, saoPaulo, nowhere = 0, 1, 8, 99
	line := delayLine{table: placement.Paper(), mtu: 1500}
	for mark, region := range []byte{saoPaulo, montreal, nowhere, montreal} {
		packet := make([]byte, 1500)
		packet[0], packet[13], packet[17], packet[20] = 0x45, washington, region, byte(mark)
		line.admit(packet, 0)
	}
	for _, step := range []struct {
		now   time.Duration
		marks []byte
	}{{7499 * time.Microsecond, nil}, {7500 * time.Microsecond, []byte{1, 3}}, {57 * time.Millisecond, nil}, {58 * time.Millisecond, []byte{0}}} {
		var marks []byte
		line.release(step.now, func(packet []byte) error {
			marks = append(marks, packet[20])
			return nil
		})
		if !slices.Equal(marks, step.marks) {
			t.Fatalf("at %s packets %v left, want %v", step.now, marks, step.marks)
		}
	}
	if want := (Delays{Packets: 3, Late: 500 * time.Microsecond}); line.delays != want || line.heldBytes != 0 {
		t.Fatalf("%+v, with %d bytes held", line.delays, line.heldBytes)
	}
}
