// Command carousel-lab measures Carousel beside other systems, and tests it in
// a simulator. The carousel command links none of this.
package main

import (
	"os"

	"github.com/carousel-log/carousel/lab/cli"
)

func main() { os.Exit(cli.Main()) }
