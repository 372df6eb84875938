package system

func ours() []Driver { return nil }
