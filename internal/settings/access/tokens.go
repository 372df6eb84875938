// Package access decides who may use a replica, and how the replica proves
// itself to them. It follows its files as they change, so nothing needs a restart.
package access

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"slices"

	"github.com/gofrs/flock"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/base/printable"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// tokenPrefix lets a scanner for leaked secrets recognise a token.
const tokenPrefix = "carousel_"

const maxNameBytes = 256

// A Right is what a token allows.
type Right string

// The rights. Append includes Read.
const (
	Read   Right = "read"
	Append Right = "append"
)

// Allows reports whether r includes needed.
func (r Right) Allows(needed Right) bool { return r == Append || r == needed }

// A Grant is what a replica keeps of a token. A token has 128 random bits, so a
// plain digest cannot be reversed.
type Grant struct {
	Name   string        `toml:"name"`
	Right  Right         `toml:"right"`
	Digest digest.Digest `toml:"sha256"`
}

type tokensFile struct {
	Format int     `toml:"format"`
	Grants []Grant `toml:"token,omitempty"`
}

// NewToken returns a new secret and its grant.
func NewToken(name string, right Right) (string, Grant) {
	token := tokenPrefix + rand.Text()
	return token, Grant{name, right, digest.Of([]byte(token))}
}

var tokenForm = regexp.MustCompile("^" + tokenPrefix + "[A-Z2-7]{26,}$")

// IsToken reports whether text has the form of a token.
func IsToken(text string) bool { return tokenForm.MatchString(text) }

func (g Grant) validate() error {
	switch {
	case g.Name == "":
		return errors.New("a token needs a name")
	case g.Right != Read && g.Right != Append:
		return fmt.Errorf("the token %q has the right %q, which is neither %q nor %q", g.Name, g.Right, Read, Append)
	case g.Digest.IsZero():
		return fmt.Errorf("the token %q has no sha256", g.Name)
	}
	return nil
}

// List reads a tokens file. A file that does not exist grants nothing.
func List(path string) ([]Grant, error) {
	var file tokensFile
	if err := config.ReadTOML(path, &file); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, grant := range file.Grants {
		if err := grant.validate(); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	return file.Grants, nil
}

// Issue adds a new token to a tokens file, and returns it.
func Issue(path, name string, right Right) (string, error) {
	token, grant := NewToken(name, right)
	return token, Add(path, grant)
}

// Add puts a grant into a tokens file, which it creates if need be.
func Add(path string, grant Grant) error {
	if len(grant.Name) > maxNameBytes || printable.Line(grant.Name) != grant.Name {
		return fmt.Errorf("a token's name has at most %d bytes, and no control or invisible characters", maxNameBytes)
	}
	return edit(path, func(grants []Grant) ([]Grant, error) {
		if slices.ContainsFunc(grants, Named(grant.Name)) {
			return nil, fmt.Errorf("%s already has a token named %q; revoke it, or choose another name", path, grant.Name)
		}
		return append(grants, grant), grant.validate()
	})
}

// Revoke takes the token of that name out of a tokens file, if it is there.
func Revoke(path, name string) error {
	return edit(path, func(grants []Grant) ([]Grant, error) { return slices.DeleteFunc(grants, Named(name)), nil })
}

// Named matches the grant of that name.
func Named(name string) func(Grant) bool { return func(g Grant) bool { return g.Name == name } }

// edit holds a lock, since an edit that raced with a revocation could undo it.
func edit(path string, change func([]Grant) ([]Grant, error)) error {
	if err := files.Touch(path + ".lock"); err != nil {
		return err
	}
	lock := flock.New(path + ".lock")
	if err := lock.Lock(); err != nil {
		return err
	}
	defer lock.Close()
	grants, err := List(path)
	if err != nil {
		return err
	}
	if grants, err = change(grants); err != nil {
		return err
	}
	const comment = "The digests of the tokens that this replica takes. Change them with carousel token."
	return files.Replace(path, config.FormatTOML(comment, tokensFile{config.Format, grants}), config.Private)
}
