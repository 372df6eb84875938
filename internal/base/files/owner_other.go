//go:build !unix

package files

import "io/fs"

// ownerOf gives every file the same owner, so none ever changes hands.
func ownerOf(fs.FileInfo) owner { return owner{} }
