// Package quota shares a server's memory and queues fairly between its clients.
package quota

import (
	"sync"
	"time"
)

// smallClaim is the most that a claim may hold and still use the pool's last eighth.
// That keeps room for small calls however many large ones there are.
const smallClaim = 256 << 10

// A User is the call that a claim belongs to.
type User interface {
	// Stalled is how long the call has been kept waiting by its own client.
	Stalled() time.Duration
	// Evict ends the call, which must then close its claim soon.
	Evict()
}

// A Pool is a number of bytes that accounts share, and never makes anyone wait.
// One account may use all of it. When it is full, room is taken from stalled calls
// and then from the account that holds most, so no account can shut another out.
type Pool struct {
	capacity int
	patience time.Duration // how long a call may stall before it gives way

	mutex    sync.Mutex
	accounts map[string]*account
	held     int // by claims that were not evicted
	evicted  int // held by the others, until they close
}

type account struct {
	name   string
	held   int
	claims map[*Claim]bool
}

// A Claim is the bytes that one call holds. It is safe for concurrent use.
type Claim struct {
	pool    *Pool
	account *account // nil once it is evicted or closed
	user    User
	held    int
}

// NewPool returns an empty pool.
func NewPool(capacity int, patience time.Duration) *Pool {
	return &Pool{capacity: capacity, patience: patience, accounts: map[string]*account{}}
}

// Open returns a claim that holds nothing yet, and how many the account now has.
func (p *Pool) Open(name string, user User) (claim *Claim, claims int) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	a := p.accounts[name]
	if a == nil {
		a = &account{name: name, claims: map[*Claim]bool{}}
		p.accounts[name] = a
	}
	claim = &Claim{pool: p, account: a, user: user}
	a.claims[claim] = true
	return claim, len(a.claims)
}

// Capacity is the pool's size.
func (p *Pool) Capacity() int { return p.capacity }

// Held is what all claims hold. Evicted ones can take it past the capacity for a moment.
func (p *Pool) Held() int {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return p.held + p.evicted
}

// Held is what the claim holds.
func (c *Claim) Held() int {
	c.pool.mutex.Lock()
	defer c.pool.mutex.Unlock()
	return c.held
}

// Grow reports whether the claim got that many more bytes.
func (c *Claim) Grow(bytes int) bool {
	victims, granted := c.pool.grow(c, bytes)
	for _, victim := range victims {
		victim.user.Evict()
	}
	return granted
}

func (p *Pool) grow(c *Claim, bytes int) (victims []*Claim, granted bool) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	limit := p.capacity
	if c.held+bytes > smallClaim {
		limit -= p.capacity / 8
	}
	if c.account == nil || c.held+bytes > limit {
		return nil, false
	}
	for p.held+bytes > limit {
		victim := p.victim(c, bytes)
		if victim == nil {
			return victims, false
		}
		p.detach(victim)
		victims = append(victims, victim)
	}
	c.held, c.account.held, p.held = c.held+bytes, c.account.held+bytes, p.held+bytes
	return victims, true
}

// victim chooses whom to evict for a claim's sake. What evicted calls still hold is bounded
// too, and an account with less than another may go further into that than one with most.
func (p *Pool) victim(c *Claim, bytes int) *Claim {
	richest := c.account
	for _, a := range p.accounts {
		if a.held > max(richest.held, c.account.held+bytes) {
			richest = a
		}
	}
	if p.evicted > p.capacity/2 || p.evicted > p.capacity/8 && richest == c.account {
		return nil
	}
	if stalled := p.longestStalled(c); stalled != nil || richest == c.account {
		return stalled
	}
	return richest.largest()
}

func (p *Pool) longestStalled(spared *Claim) (found *Claim) {
	longest := p.patience
	for _, a := range p.accounts {
		for c := range a.claims {
			if stalled := c.user.Stalled(); stalled > longest && c != spared && c.held > 0 {
				found, longest = c, stalled
			}
		}
	}
	return found
}

func (a *account) largest() (found *Claim) {
	for c := range a.claims {
		if found == nil || c.held > found.held {
			found = c
		}
	}
	return found
}

func (p *Pool) detach(c *Claim) {
	a := c.account
	c.account, a.held, p.held, p.evicted = nil, a.held-c.held, p.held-c.held, p.evicted+c.held
	if delete(a.claims, c); len(a.claims) == 0 {
		delete(p.accounts, a.name)
	}
}

// Shrink gives bytes back.
func (c *Claim) Shrink(bytes int) {
	p := c.pool
	p.mutex.Lock()
	defer p.mutex.Unlock()
	bytes = min(bytes, c.held)
	if c.held -= bytes; c.account == nil {
		p.evicted -= bytes
	} else {
		c.account.held, p.held = c.account.held-bytes, p.held-bytes
	}
}

// Close gives everything back.
func (c *Claim) Close() {
	p := c.pool
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if c.account != nil {
		p.detach(c)
	}
	p.evicted, c.held = p.evicted-c.held, 0
}
