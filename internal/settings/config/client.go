package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// A Client is a client.toml with the cluster that it names.
type Client struct {
	ClusterPath  string
	History      cluster.History
	DefaultToken string
	Tokens       map[cluster.ID]string // where operators each issue their own
	Addresses    []string              // where else to ask who the members are now
}

type clientFile struct {
	Format    int               `toml:"format"`
	Cluster   string            `toml:"cluster" comment:"The cluster's public file, relative to this one."`
	Token     string            `toml:"token,omitempty"`
	Addresses []string          `toml:"addresses,omitempty"`
	Tokens    map[string]string `toml:"tokens,omitempty" comment:"By replica id, for replicas that do not take the token above."`
}

// Token returns what to present to a replica.
func (c *Client) Token(id cluster.ID) string { return cmp.Or(c.Tokens[id], c.DefaultToken) }

// LoadClient reads a client.toml and its cluster.toml.
func LoadClient(path string) (*Client, error) {
	file := clientFile{Cluster: ClusterFile}
	err := ReadTOML(path, &file)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("no client settings, such as carousel dev, init or client writes: %w", err)
	} else if err != nil {
		return nil, err
	}
	c := &Client{ClusterPath: file.Cluster, DefaultToken: strings.TrimSpace(file.Token), Tokens: map[cluster.ID]string{}}
	for name, token := range file.Tokens {
		id, err := strconv.ParseUint(name, 10, 16)
		if err != nil {
			return nil, fmt.Errorf("%s: %q under [tokens] is not a replica's id", path, name)
		}
		c.Tokens[cluster.ID(id)] = strings.TrimSpace(token)
	}
	for _, address := range file.Addresses {
		address = strings.TrimSpace(address)
		if err := CheckAddress("the address", address); err != nil {
			return nil, inFile(path, err)
		}
		c.Addresses = append(c.Addresses, address)
	}
	if !filepath.IsAbs(c.ClusterPath) {
		c.ClusterPath = filepath.Join(filepath.Dir(path), c.ClusterPath)
	}
	c.History, err = LoadCluster(c.ClusterPath)
	return c, err
}

// SaveClient writes a client.toml that lies beside its cluster.toml.
func SaveClient(path, token string) error {
	return (&Client{ClusterPath: filepath.Join(filepath.Dir(path), ClusterFile), DefaultToken: token}).Save(path)
}

// Save writes a client.toml. If the cluster's file lies beside it or below, the two can be moved together.
func (c *Client) Save(path string) error {
	dir, dirErr := filepath.Abs(filepath.Dir(path))
	clusterPath, err := filepath.Abs(c.ClusterPath)
	if err := cmp.Or(dirErr, err); err != nil {
		return err
	}
	if relative, err := filepath.Rel(dir, clusterPath); err == nil && filepath.IsLocal(relative) {
		clusterPath = relative
	}
	file := clientFile{Format: Format, Cluster: clusterPath, Token: c.DefaultToken, Addresses: c.Addresses, Tokens: map[string]string{}}
	for id, token := range c.Tokens {
		file.Tokens[strconv.Itoa(int(id))] = token
	}
	return files.Replace(path, FormatTOML("A client's credentials. Keep this file private.", file), Private)
}
