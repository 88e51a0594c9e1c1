package kit

// TextView scrolls stored text of any size, wrapped and escaped. The zero
// value is empty.
type TextView struct {
	scroller
	layout layout
	marks  []Mark
	reveal int // one more than the offset to bring into view
}

// SetText shows content, which it does not copy, from the top and unmarked.
func (v *TextView) SetText(content []byte) {
	*v = TextView{layout: layout{content: content}}
}

// SetMarks styles parts of the text.
func (v *TextView) SetMarks(marks []Mark) { v.marks = marks }

// Reveal scrolls to a byte offset, if it is out of view.
func (v *TextView) Reveal(offset int) { v.reveal = offset + 1 }

// View draws the part in view.
func (v *TextView) View(width, height int) string {
	if width != v.layout.width && v.top < len(v.layout.starts) {
		anchor := v.layout.starts[v.top]
		v.layout.wrap(width)
		v.top = v.layout.rowOf(anchor)
	}
	v.layout.wrap(width)
	if row := v.layout.rowOf(v.reveal - 1); v.reveal > 0 && (row < v.top || row >= v.top+height) {
		v.top = row - height/3
	}
	v.reveal = 0
	first, end := v.fit(len(v.layout.starts), height)
	return v.layout.draw(first, end, v.marks)
}
