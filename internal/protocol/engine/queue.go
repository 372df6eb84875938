package engine

import "github.com/carousel-log/carousel/internal/log/wire"

// A Queue holds requests, in order, until they go into a batch.
type Queue struct {
	requests []*wire.Request
	weight   int
}

// Len returns the number of requests.
func (q *Queue) Len() int { return len(q.requests) }

// Weight returns their weight together.
func (q *Queue) Weight() int { return q.weight }

// Add puts a request at the back.
func (q *Queue) Add(request *wire.Request) {
	q.requests, q.weight = append(q.requests, request), q.weight+request.Weight()
}

// PutBack puts requests at the front.
func (q *Queue) PutBack(requests []*wire.Request) {
	for _, request := range requests {
		q.weight += request.Weight()
	}
	q.requests = append(requests, q.requests...)
}

// NextBatch returns how many requests a batch of that size takes, and whether they fill it.
func (q *Queue) NextBatch(bytes int) (count int, full bool) { return wire.NextBatch(q.requests, bytes) }

// Take removes the first requests.
func (q *Queue) Take(count int) []wire.Request {
	taken := make([]wire.Request, count)
	for i := range taken {
		taken[i], q.requests[i] = *q.requests[i], nil
		q.weight -= taken[i].Weight()
	}
	q.requests = q.requests[count:]
	return taken
}
