//go:build !linux

package node

import "time"

func yieldCores(time.Duration) {}
