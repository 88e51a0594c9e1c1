package snapshot

import (
	"bufio"
	"io"
	"slices"
)

// Writer writes one snapshot, with a record on each line.
type Writer struct {
	Mode  Mode
	Key   []byte // the data key, unless Mode is Off
	Epoch uint32

	// Unsealed names the first few fields that the spec does not know, and
	// that the mode fields therefore left readable.
	Unsealed []string

	out  *bufio.Writer // it keeps the first error for the next Write
	root root
}

// Source gives each record of one kind to emit, as compact JSON.
type Source func(kind Kind, emit func(id string, object []byte) error) error

// DefaultFrame is the outer object of the spec.
func DefaultFrame() Object {
	var frame Object
	frame.Set(Node.List(), []byte("[]"))
	frame.Set(Edge.List(), []byte("[]"))
	return frame
}

// Write writes frame, with its lists filled from source.
func (w *Writer) Write(out io.Writer, frame Object, source Source) (err error) {
	switch w.Mode {
	case Full:
		var plain spool
		defer plain.release()
		if _, err := plain.Write(make([]byte, headerSize)); err != nil {
			return err
		}
		if err := w.document(&plain, frame, source); err != nil {
			return err
		}
		return writeFull(out, &plain, w.Key, w.Epoch)
	case Fields:
		if w.root, err = newRoot(w.Key, Section3.salt()); err != nil {
			return err
		}
	case Off:
	}
	return w.document(out, frame, source)
}

func (w *Writer) document(out io.Writer, frame Object, source Source) error {
	w.out = bufio.NewWriterSize(out, 128<<10)
	lead := "{\n "
	frame = slices.Clone(frame)
	// A list that the frame lacks is written only if it now has records.
	for _, list := range DefaultFrame() {
		if frame.Get(list.Name) == nil {
			list.Value = nil
			frame = append(frame, list)
		}
	}
	for _, field := range frame {
		opening := lead + string(field.key) + ": "
		listed, err := w.list(field.Name, opening, source)
		if err != nil {
			return err
		}
		if !listed && field.Value != nil {
			_, _ = w.out.WriteString(opening)
			_, _ = w.out.Write(field.Value)
		}
		lead = ",\n "
	}
	_, _ = w.out.WriteString("\n}\n")
	return w.out.Flush()
}

// list writes the records that belong under name, if there are any.
func (w *Writer) list(name, opening string, source Source) (listed bool, err error) {
	kind := Node
	if name == Edge.List() {
		kind = Edge
	} else if name != Node.List() {
		w.noteUnsealed(name)
		return false, nil
	}
	lead := opening + "[\n  "
	var line []byte
	err = source(kind, func(id string, object []byte) (err error) {
		if w.Mode == Fields {
			if line, err = w.seal(line[:0], &Record{Kind: kind, ID: id}, object); err != nil {
				return err
			}
			object = line
		}
		_, _ = w.out.WriteString(lead)
		_, err = w.out.Write(object)
		lead, listed = ",\n  ", true
		return err
	})
	if listed {
		_, _ = w.out.WriteString("\n ]")
	}
	return listed, err
}

func (w *Writer) seal(dst []byte, record *Record, object []byte) (_ []byte, err error) {
	if record.Fields, err = Split(object); err != nil {
		return nil, err
	}
	for _, field := range record.Fields {
		if !slices.Contains(record.Kind.confidential(), field.Name) && !slices.Contains(specFields[4:], field.Name) {
			w.noteUnsealed(field.Name)
		}
	}
	if err := sealFields(record, w.root, w.Epoch); err != nil {
		return nil, err
	}
	return record.Fields.Append(dst), nil
}

func (w *Writer) noteUnsealed(name string) {
	if w.Mode == Fields && len(w.Unsealed) < 20 && !slices.Contains(w.Unsealed, name) {
		w.Unsealed = append(w.Unsealed, name)
	}
}
