package transfer

import (
	"bytes"

	"coffer/crypto/epa"
	"coffer/internal/fail"
	"coffer/vault"
	"coffer/vault/artifact"
)

// artifact opens an artifact and gives the body to store over current, which
// may be zero. A bound artifact becomes a prompt bound to the same prefix.
func (im *importer) artifact(data []byte, current vault.Heading) (body []byte, bound bool, err error) {
	a, err := epa.Parse(data)
	if err != nil {
		return nil, false, err
	}
	prefix := epa.ParsePrefix([]byte(im.options.Keys.Prefix))
	if a.Bound() && prefix.IsZero() {
		// Nobody has guessed at the prefix, so this is no denial.
		return nil, false, fail.New(fail.ErrUnlock, "the artifact is bound to a prefix").Hint("give it with --prefix-file")
	}
	text, err := artifact.OpenIn(im.tx, a, im.options.Keys)
	if err != nil || !a.Bound() {
		return text, false, err
	}
	defer clear(text)
	if current.ID != 0 {
		stored, _ := im.tx.ReadBound(vault.Prompt, current.Name, 0)
		storedText, err := prefix.Open(stored.Body)
		if !stored.Bound || err != nil {
			return nil, false, fail.New(vault.ErrExists, "the name %q is taken by a prompt that is not bound to this artifact's prefix", current.Name).
				Hint("rename the file, or import it with --into")
		}
		defer clear(storedText)
		if bytes.Equal(storedText, text) {
			return stored.Body, true, nil
		}
	}
	body, err = prefix.Seal(text)
	return body, true, err
}
