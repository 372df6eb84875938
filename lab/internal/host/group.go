package host

import (
	"context"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"
)

// Each runs work for all the items at once and returns the results in order.
// After an error, it returns those that it has.
func Each[Item, Result any](items []Item, work func(index int, item Item) (Result, error)) ([]Result, error) {
	results := make([]Result, len(items))
	var group errgroup.Group
	for index, item := range items {
		group.Go(func() (err error) {
			results[index], err = work(index, item)
			return err
		})
	}
	err := group.Wait()
	return results, err
}

// CallAll runs the method on all the hosts at once.
func (m Method[Arguments, Reply]) CallAll(ctx context.Context, hosts []*Host, arguments Arguments) ([]Reply, error) {
	return Each(hosts, func(_ int, h *Host) (Reply, error) { return m.Call(ctx, h, arguments) })
}

// Distinct lists each host once.
func Distinct(hosts []*Host) []*Host {
	var distinct []*Host
	for _, h := range hosts {
		if !slices.Contains(distinct, h) {
			distinct = append(distinct, h)
		}
	}
	return distinct
}

// CloseAll closes the hosts that are not nil.
func CloseAll(hosts []*Host) {
	var group sync.WaitGroup
	for _, h := range hosts {
		if h != nil {
			group.Go(h.Close)
		}
	}
	group.Wait()
}
