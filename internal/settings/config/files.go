package config

import "io/fs"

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
	RestoringMark      = "restoring" // in DataDir, until a restore is complete
	DataDir            = "data"
)

// The modes of files.
const (
	Public  fs.FileMode = 0o644
	Private fs.FileMode = 0o600
)
