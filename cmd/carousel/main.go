// Command carousel runs, operates and uses an ordered, append-only log that
// tolerates replicas that crash or lie.
package main

import (
	"os"

	"github.com/carousel-log/carousel/internal/cli"
)

func main() { os.Exit(cli.Main()) }
