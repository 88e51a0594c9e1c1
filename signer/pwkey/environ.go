package pwkey

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"

	"coffer/crypto/pwenc"
	"coffer/internal/fail"
	"coffer/internal/text"
)

// Environ gives env, a list of NAME=value, with each value that is a pwenc
// string opened. A string inside a longer value stays sealed: that may be a
// prompt on its way to a model. Go cannot wipe the result.
func (r *Ring) Environ(ctx context.Context, env []string) ([]string, error) {
	opened := slices.Clone(env)
	for i, entry := range env {
		name, value, _ := strings.Cut(entry, "=")
		// Any version counts, so that a newer token fails here and not inside the child.
		if value = strings.TrimSpace(value); !strings.HasPrefix(value, "pwenc:v") {
			continue
		}
		s, err := pwenc.Parse(value)
		if err == nil {
			err = r.Use(ctx, s, func(plaintext []byte) error {
				if bytes.IndexByte(plaintext, 0) >= 0 {
					return fail.New(nil, "the secret holds a NUL byte, which no environment can").Hint(`write it to a file with "coffer pwenc open"`)
				}
				opened[i] = name + "=" + string(plaintext)
				return nil
			})
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", text.Escape(name), err)
		}
	}
	return opened, nil
}
