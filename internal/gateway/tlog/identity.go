package tlog

import (
	"crypto/ed25519"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gofrs/flock"
	"golang.org/x/mod/sumdb/note"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/log/checkpoint"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

const (
	keyFile       = "tlog.key"
	witnessesFile = "witnesses.txt"
	maxWitnesses  = 32
)

// An Identity is the key with which a gateway signs as the log, and its outside witnesses.
type Identity struct {
	Key       string // the verifier key
	Witnesses []checkpoint.Witness

	signer   note.Signer
	verifier note.Verifier
}

// LoadIdentity reads a gateway's directory, and makes the key if there is none. The gateway may be running.
func LoadIdentity(dir string, ring *cluster.Ring) (*Identity, error) {
	path, origin := filepath.Join(dir, keyFile), checkpoint.Origin(ring.Cluster)
	secret, err := loadKey(path, origin)
	if err != nil {
		return nil, err
	}
	i := new(Identity)
	if err := i.setKey(secret); err != nil {
		return nil, fmt.Errorf("%s is not a signing key: %w", path, err)
	} else if i.signer.Name() != origin {
		return nil, fmt.Errorf("%s signs for the log of another cluster; give this gateway a directory of its own", path)
	}
	i.Witnesses, err = loadWitnesses(filepath.Join(dir, witnessesFile), ring)
	return i, err
}

func loadKey(path, origin string) (string, error) {
	if text, err := files.Read(path); !errors.Is(err, fs.ErrNotExist) {
		return strings.TrimSpace(string(text)), err
	}
	// A gateway and the command that prints its policy may both be the first.
	lock := flock.New(path + ".lock")
	if err := errors.Join(files.Touch(lock.Path()), lock.Lock()); err != nil {
		return "", err
	}
	defer lock.Close()
	if text, err := files.Read(path); !errors.Is(err, fs.ErrNotExist) {
		return strings.TrimSpace(string(text)), err
	}
	secret, _, err := note.GenerateKey(rand.Reader, origin)
	if err != nil {
		return "", err
	}
	return secret, files.Replace(path, []byte(secret+"\n"), config.Private)
}

// setKey takes a key of the form PRIVATE+KEY+name+hash+base64, whose last part is a type and a seed.
func (i *Identity) setKey(secret string) (err error) {
	if i.signer, err = note.NewSigner(secret); err != nil {
		return err
	}
	typed, _ := base64.StdEncoding.DecodeString(strings.SplitN(secret, "+", 5)[4]) // NewSigner has read it.
	public := ed25519.PublicKey(ed25519.NewKeyFromSeed(typed[1:])[ed25519.SeedSize:])
	if i.Key, err = note.NewEd25519VerifierKey(i.signer.Name(), public); err == nil {
		i.verifier, err = note.NewVerifier(i.Key)
	}
	return err
}

// loadWitnesses reads lines of a verifier key and a URL.
func loadWitnesses(path string, ring *cluster.Ring) (witnesses []checkpoint.Witness, err error) {
	text, err := files.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	for i, line := range strings.Split(strings.TrimPrefix(string(text), "\uFEFF"), "\n") {
		fields := strings.Fields(line)
		if len(fields) == 0 || strings.HasPrefix(fields[0], "#") {
			continue
		}
		w, err := parseWitness(fields)
		_, isMember := ring.Holder(w.Key)
		if err == nil && (isMember || slices.ContainsFunc(witnesses, func(other checkpoint.Witness) bool { return other.Key == w.Key })) {
			err = errors.New("that key is a member's, or an earlier line's")
		}
		if err != nil {
			return nil, fmt.Errorf("%s, line %d: %w", path, i+1, err)
		}
		witnesses = append(witnesses, w)
	}
	if len(witnesses) > maxWitnesses {
		return nil, fmt.Errorf("%s names %d witnesses; the limit is %d", path, len(witnesses), maxWitnesses)
	}
	return witnesses, nil
}

func parseWitness(fields []string) (w checkpoint.Witness, err error) {
	if len(fields) != 2 {
		return w, errors.New("give a witness's verifier key, a space, and its URL")
	}
	if address, err := url.Parse(fields[1]); err != nil || address.Host == "" || address.Scheme != "http" && address.Scheme != "https" {
		return w, fmt.Errorf("%q is not an http or https URL", fields[1])
	}
	w.URL = strings.TrimSuffix(fields[1], "/")
	w.Cosigner, err = checkpoint.ParseCosigner(fields[0])
	return w, err
}
