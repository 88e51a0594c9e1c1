package council

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/recovery"
	"coffer/signer"
)

// Mail is text that may hold cards, a request or approvals.
type Mail struct {
	Source string // where it came from, safe to print
	Text   []byte
	Err    error // why it could not be read
}

// readMail stops just past the limit on such text, which its parsers then report.
func readMail(source string, r io.Reader) Mail {
	content, err := io.ReadAll(io.LimitReader(r, recovery.MaxText+1))
	return Mail{text.Escape(source), content, withoutPath(err)}
}

// OpenMail reads a file, or each file in a folder. It gives at least one Mail.
func OpenMail(path string) []Mail {
	open := func(path string) Mail {
		content, err := readFile(path)
		return Mail{text.Escape(path), content, err}
	}
	// Not ReadDir alone: opening a named pipe to ask would use it up.
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return []Mail{open(path)}
	}
	entries, err := os.ReadDir(path)
	var all []Mail
	for _, entry := range entries {
		if !entry.IsDir() && !strings.HasPrefix(entry.Name(), ".") {
			all = append(all, open(filepath.Join(path, entry.Name())))
		}
	}
	if err == nil && len(all) == 0 {
		err = errors.New("the folder has no files")
	}
	if err != nil {
		all = append(all, Mail{Source: text.Escape(path), Err: withoutPath(err)})
	}
	return all
}

func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	mail := readMail(path, file)
	return mail.Text, errors.Join(mail.Err, file.Close())
}

func withoutPath(err error) error {
	if cause := (*fs.PathError)(nil); errors.As(err, &cause) {
		return cause.Err
	}
	return err
}

// blame names the mail in an error about it.
func (m Mail) blame(err error) error {
	if err == nil {
		return nil
	}
	return fail.New(nil, "%s: %w", m.Source, err)
}

// Request gives the one request in the mail.
func (m Mail) Request() (*recovery.Request, error) {
	if m.Err != nil {
		return nil, m.blame(m.Err)
	}
	request, err := recovery.ParseRequest(m.Text)
	return request, m.blame(err)
}

// Cards gives the cards in all the mail, or an error for the first that has none.
func Cards(all ...Mail) (cards []signer.Identity, _ error) {
	for _, m := range all {
		if m.Err != nil {
			return nil, m.blame(m.Err)
		}
		found, err := recovery.ParseCards(m.Text)
		if err != nil {
			return nil, m.blame(err)
		}
		cards = append(cards, found...)
	}
	return cards, nil
}

// Save writes a card, request, approval or transcript. It replaces only an
// earlier one of the same kind, since a slip in the name could hit the vault,
// a member's key or the request that is being answered.
func Save(path string, content []byte) error {
	if err := CheckOutput(path, recovery.KindOf(content)); err != nil {
		return err
	}
	return cannotWrite(path, atomicfile.Write(path, content))
}

// CheckOutput tells whether Save would take that kind, before a key is troubled.
func CheckOutput(path, kind string) error {
	if info, err := os.Lstat(path); err == nil {
		var old []byte
		if info.Mode().IsRegular() {
			old, _ = readFile(path) // what cannot be read is of no kind
		}
		if kind == "" || recovery.KindOf(old) != kind {
			return fail.New(nil, "%s exists already, and is not overwritten", text.Escape(path)).Hint("choose another name")
		}
	}
	file, err := atomicfile.Create(path)
	if err == nil {
		file.Abort()
	}
	return cannotWrite(path, err)
}

func cannotWrite(path string, err error) error {
	if err == nil {
		return nil
	}
	return fail.New(nil, "cannot write %s: %w", text.Escape(path), withoutPath(err)).Hint("name a place that you can write to")
}
