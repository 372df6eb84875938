package ceiling

import (
	"context"
	"os"
	"strings"
	"testing"
	"time"
)

func TestMain(m *testing.M) {
	if len(os.Args) == 4 && os.Args[1] == "relay" {
		if Relay(context.Background(), os.Args[2], os.Args[3], os.Stdout) != nil {
			os.Exit(1)
		}
		return
	}
	m.Run()
}

func TestFramesGoRoundAndLeaveNoFile(t *testing.T) {
	s := Settings{Replicas: 3, Dir: t.TempDir()}
	s.Relay = func(next string) []string { return []string{os.Args[0], "relay", next, s.Dir} }
	for s.Duration = 20 * time.Millisecond; ; s.Duration *= 2 {
		perSecond, err := Measure(t.Context(), s)
		if left, _ := os.ReadDir(s.Dir); err != nil || len(left) > 0 || s.Duration > 30*time.Second {
			t.Fatalf("in %s: %v a second, %v, and it left %v", s.Duration, perSecond, err, left)
		}
		if perSecond > 0 {
			return
		}
	}
}

func TestARelayThatFailsIsNamed(t *testing.T) {
	s := Settings{Replicas: 3, Duration: time.Hour, Dir: t.TempDir()}
	s.Relay = func(next string) []string { return []string{os.Args[0], "relay", next, s.Dir + "/absent"} }
	if _, err := Measure(t.Context(), s); err == nil || !strings.Contains(err.Error(), "did not start") {
		t.Fatal(err)
	}
}
