//go:build !linux

package host

import (
	"syscall"
	"time"
)

// Without /proc, the lab measures throughput and latency but not their cost.

func childAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

func processUsage(int) (cpu time.Duration, peakBytes uint64) { return 0, 0 }

func readUsage(string, *Usage) error { return nil }

func readHardware(*Hardware) {}
