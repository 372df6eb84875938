//go:build !linux

package disk

import "os"

// sync on macOS is F_FULLFSYNC, which empties the drive's own cache as well.
func (f file) sync() error { return f.File.Sync() }

func holdContents(*os.File) {}
