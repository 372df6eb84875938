package localcluster

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// Generate makes a replica's keys and settings in a new or empty directory, and
// returns what its operator publishes. The replica has no cluster until Join.
func Generate(dir string, addresses Addresses, settings config.Settings) (config.Contact, error) {
	public, key, err := ed25519.GenerateKey(nil)
	contact := config.Contact{Key: sign.PublicKey(public), PeerAddress: addresses.Peer, ClientAddress: addresses.Client}
	settings.PeerListen, settings.ClientListen, settings.AdminListen = addresses.PeerListen, addresses.ClientListen, addresses.AdminListen
	if err := errors.Join(err, contact.Validate(), settings.Validate(), checkOwnAddresses(contact, settings)); err != nil {
		return contact, err
	}
	if err := files.MakeDir(dir, 0o700); err != nil {
		return contact, err
	}
	if holdsData(dir) {
		return contact, fmt.Errorf("%s already holds %s, which is never overwritten; choose another directory", dir, config.DataDir)
	}
	for _, name := range []string{config.KeyFile, config.ReplicaFile, config.CertificateKeyFile} {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return contact, fmt.Errorf("%s already holds %s, which is never overwritten; choose another directory", dir, name)
		}
	}
	return contact, errors.Join(
		config.SaveKey(filepath.Join(dir, config.KeyFile), key),
		config.SaveSettings(filepath.Join(dir, config.ReplicaFile), settings),
		config.SaveContact(filepath.Join(dir, config.MemberFile), contact),
		writeCertificate(dir, contact))
}

// Join makes a generated directory ready to serve as a member of a cluster.
// It works once: a second time would hide that the replica has lost its votes.
func Join(dir string, history cluster.History) (cluster.Member, error) {
	key, err := config.LoadKey(filepath.Join(dir, config.KeyFile))
	if err != nil {
		return cluster.Member{}, err
	}
	self, found := history.Latest().Holder(sign.NewSigner(key).Public())
	if !found {
		return self, fmt.Errorf("the key in %s belongs to no member of epoch %d", dir, history.Latest().Epoch)
	}
	if Exists(dir) {
		return self, fmt.Errorf("%s has already joined a cluster: it holds a %s", dir, config.ClusterFile)
	}
	return self, install(dir, history.Identity(), config.FormatCluster(history))
}

func install(dir string, identity digest.Digest, clusterText []byte) error {
	data, err := OpenData(dir)
	if err != nil {
		return err
	}
	if err := errors.Join(store.Create(data, identity), data.Close()); err != nil {
		return err
	}
	return files.Replace(filepath.Join(dir, config.ClusterFile), clusterText, config.Public)
}
