//go:build !linux

package index

func (*Index) evict() {}
