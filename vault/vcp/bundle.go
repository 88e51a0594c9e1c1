package vcp

import (
	"io"

	"coffer/internal/fail"
	"coffer/internal/textfile"
	"coffer/vault/internal/bundle"
)

// Bundle is a bundle that is well formed. Nothing in it is verified.
type Bundle struct{ parsed *bundle.Bundle }

// ReadBundle reads a bundle's file, in any Unicode encoding.
func ReadBundle(r io.Reader) (Bundle, error) {
	data, _, err := textfile.ReadAll(r, bundle.MaxFile, "")
	if err != nil {
		return Bundle{}, err
	}
	parsed, err := bundle.Parse(data)
	if err != nil {
		return Bundle{}, fail.New(nil, "not a VCP bundle: %w", err).Hint("ask its issuer for the file again")
	}
	return Bundle{parsed}, nil
}

// String gives the bundle's id and version, as in creed://example.org/editor@1.0.0.
func (b Bundle) String() string { return b.parsed.Bundle.ID + "@" + b.parsed.Bundle.Version }

// Marshal gives the bundle's file.
func (b Bundle) Marshal() []byte { return b.parsed.Marshal() }
