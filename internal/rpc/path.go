package rpc

// The values of StatusResponse.Path.
const (
	PathRing     = "ring"
	PathStraight = "straight"
)
