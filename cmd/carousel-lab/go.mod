// This module only keeps the lab out of the product's. It builds in the
// workspace, with the dependencies that lab/go.mod lists.
module github.com/carousel-log/carousel/cmd/carousel-lab

go 1.26.0
