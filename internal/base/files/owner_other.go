//go:build !unix

package files

import "io/fs"

func ownerOf(fs.FileInfo) owner { return owner{} }
