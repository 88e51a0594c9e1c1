package archive

import (
	"context"
	"errors"
	"iter"
	"os"
	"path/filepath"

	"coffer/vault"
	"coffer/vault/exchange/archive/internal/layout"
)

// outbox works out which objects a push must send, and holds them in one
// file so that the vault need not be held while they travel.
type outbox struct {
	generation uint64
	stored     map[string]int64        // the sizes of what the store has
	reusable   map[[32]byte]layout.Ref // what the head before names
	resend     bool

	named   map[string]bool // by the new head
	waiting []layout.Ref
	root    []byte

	file    *os.File
	offsets map[layout.Ref]int64
	end     int64
}

func (p *pushing) openOutbox(ctx context.Context, base *layout.Head) (out *outbox, err error) {
	out = &outbox{generation: 1, resend: p.Resend, reusable: map[[32]byte]layout.Ref{}, named: map[string]bool{}, offsets: map[layout.Ref]int64{}}
	if out.stored, err = p.store.List(ctx, layout.Objects); err != nil {
		return nil, err
	}
	if base != nil {
		out.generation = base.Generation + 1
		// What a damaged list would have named is sent again, which mends it.
		switch lists, chunks, err := p.contents(ctx, *base); {
		case err == nil:
			for _, ref := range append(lists, chunks...) {
				out.reusable[ref.Hash] = ref
			}
		case !errors.Is(err, vault.ErrDamaged):
			return nil, err
		}
	}
	if out.file, err = os.CreateTemp(filepath.Dir(realPath(p.vault.File())), ".coffer-push-*"); err != nil {
		return nil, cannotWrite(err)
	}
	_ = os.Remove(out.file.Name()) // so that a kill leaves nothing; Windows refuses until close
	return out, nil
}

func (o *outbox) close() {
	_ = o.file.Close()
	_ = os.Remove(o.file.Name())
}

// fill takes in the vault's rows, and gives their root.
func (o *outbox) fill(ctx context.Context, rows iter.Seq[vault.Row]) (layout.Ref, error) {
	var chunks, lists []layout.Ref
	for chunk := range layout.Chunks(rows) {
		ref, err := o.add(chunk)
		if err := errors.Join(err, ctx.Err()); err != nil {
			return ref, err
		}
		chunks = append(chunks, ref)
	}
	for _, list := range layout.Lists(chunks) {
		ref, err := o.add(layout.List(list))
		if err != nil {
			return ref, err
		}
		lists = append(lists, ref)
	}
	o.root = layout.List(lists)
	return o.add(o.root)
}

func (o *outbox) add(data []byte) (layout.Ref, error) {
	ref := layout.RefTo(o.generation, data)
	if len(data) > layout.MaxObject {
		return ref, errors.New("the vault has a row that is too large for an archive")
	}
	if old, ok := o.reusable[ref.Hash]; ok && o.has(old) {
		ref = old
	}
	o.named[ref.Name()] = true
	// An object of this generation is there already if an earlier try sent it.
	if o.has(ref) {
		return ref, nil
	}
	o.waiting, o.offsets[ref] = append(o.waiting, ref), o.end
	o.end += int64(len(data))
	_, err := o.file.Write(data)
	return ref, cannotWrite(err)
}

func (o *outbox) has(ref layout.Ref) bool {
	return !o.resend && o.stored[ref.Name()] == int64(ref.Size)
}

func (o *outbox) read(ref layout.Ref) ([]byte, error) {
	data := make([]byte, ref.Size)
	_, err := o.file.ReadAt(data, o.offsets[ref])
	return data, err
}

// unwanted lists what no head from this one on can name. Objects of a later
// generation belong to a push that is still to finish.
func (o *outbox) unwanted() (names []string) {
	for name := range o.stored {
		if generation := layout.ObjectGeneration(name); generation != 0 && generation <= o.generation && !o.named[name] {
			names = append(names, name)
		}
	}
	return names
}
