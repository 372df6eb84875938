//go:build !amd64 || purego

package multisha

// There are no kernels, so the standard library hashes every message.
var kernels []kernel
