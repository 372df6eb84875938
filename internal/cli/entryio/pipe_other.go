//go:build !linux

package entryio

import "os"

// WidenPipe does nothing on this system.
func WidenPipe(*os.File) {}
