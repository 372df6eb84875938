//go:build !linux

package replica

import "time"

func yieldCores(time.Duration) {}
