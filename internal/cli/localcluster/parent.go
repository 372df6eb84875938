package localcluster

import (
	"io"
	"os"
)

// supervised tells a replica that its standard input is a pipe from its parent.
const supervised = "CAROUSEL_SUPERVISED"

// ExitWithParent ends a process that Start began, once its parent has gone. The
// kernel closes the pipe between them even if the parent is killed.
func ExitWithParent() {
	if os.Getenv(supervised) == "" {
		return
	}
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin) // It ends with the pipe, either way.
		os.Exit(1)
	}()
}
