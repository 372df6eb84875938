package access

import (
	"log/slog"

	"golang.org/x/time/rate"

	"github.com/carousel-log/carousel/internal/base/digest"
)

// A Holder is whoever presents one token.
type Holder struct {
	Grant
	Rate *rate.Limiter // shared by all of the holder's calls
}

type holders map[digest.Digest]Holder

// A Keeper recognises tokens.
type Keeper struct{ holders *watched[holders] }

// NewKeeper follows a tokens file. Each token may make perSecond requests a
// second, or any number if that is 0.
func NewKeeper(path string, perSecond int, logger *slog.Logger) (*Keeper, error) {
	limit := rate.Inf
	if perSecond > 0 {
		limit = rate.Limit(perSecond)
	}
	watched, err := watch(logger, func() (holders, error) {
		grants, err := List(path)
		loaded := holders{}
		for _, grant := range grants {
			loaded[grant.Digest] = Holder{grant, rate.NewLimiter(limit, perSecond)}
		}
		return loaded, err
	}, path)
	return &Keeper{watched}, err
}

// Holder finds a token's holder. It compares digests, so its timing tells nothing of a token.
func (k *Keeper) Holder(token string) (Holder, bool) {
	holder, known := k.holders.get()[digest.Of([]byte(token))]
	return holder, known
}

// Trouble says why the tokens file cannot be loaded, so that its earlier contents are in force.
func (k *Keeper) Trouble() error { return k.holders.trouble() }
