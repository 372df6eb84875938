package config

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// The names of files in a cluster's directory and in a replica's.
const (
	ClusterFile        = "cluster.toml" // public; in both
	ClientFile         = "client.toml"
	AuthorityFile      = "ca.pem" // what curl checks client-facing certificates against
	ReplicaFile        = "replica.toml"
	MemberFile         = "member.toml" // public; what an operator publishes
	KeyFile            = "replica.key"
	TokensFile         = "tokens.toml"
	CertificateFile    = "tls.crt"
	CertificateKeyFile = "tls.key"
	DataDir            = "data"
)

// The modes of files.
const (
	Public  fs.FileMode = 0o644
	Private fs.FileMode = 0o600
)

// WriteFile replaces a file durably, so that a reader, or a crash, finds either
// the old contents or the new.
func WriteFile(path string, data []byte, mode fs.FileMode) error {
	file, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-*")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = file.Write(data)
	if err := errors.Join(err, file.Chmod(mode), file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	return SyncDir(filepath.Dir(path))
}

// SyncDir makes the names in a directory durable.
func SyncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil // Windows cannot sync a directory.
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
