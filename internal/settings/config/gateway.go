package config

import (
	"errors"
	"io/fs"

	"github.com/carousel-log/carousel/internal/base/files"
)

// GatewayFile holds a gateway's settings, in its directory.
const GatewayFile = "gateway.toml"

// A Gateway is what gateway.toml says.
type Gateway struct {
	Format int    `toml:"format"`
	Limits Limits `toml:"limits" comment:"Limits on clients."`
}

// LoadGateway reads a gateway.toml, and first writes one with the defaults if there is none.
func LoadGateway(path string) (Gateway, error) {
	settings := DefaultSettings()
	file := Gateway{Format, settings.Limits}
	err := ReadTOML(path, &file)
	if errors.Is(err, fs.ErrNotExist) {
		err = files.Replace(path, FormatTOML("The settings of one gateway. It reads them when it starts.", file), Public)
	}
	if settings.Limits = file.Limits; err == nil {
		err = inFile(path, settings.Validate())
	}
	return file, err
}
