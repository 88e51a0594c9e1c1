package cardrig

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
)

// status is an ISO 7816-4 status word.
type status uint16

const (
	statusOK           status = 0x9000
	statusMore         status = 0x6100
	statusTriesLeft    status = 0x63c0
	statusWrongLength  status = 0x6700
	statusDenied       status = 0x6982
	statusBlocked      status = 0x6983
	statusWrongData    status = 0x6a80
	statusNotFound     status = 0x6a82
	statusWrongParam   status = 0x6a86
	statusNoReference  status = 0x6a88
	statusNoSuchAction status = 0x6d00
)

const (
	appletPIV        = "\xa0\x00\x00\x03\x08\x00\x00\x10\x00\x01\x00"
	appletManagement = "\xa0\x00\x00\x05\x27\x47\x11\x17"

	objectPrinted  = "\x5f\xc1\x09"
	objectAttester = "\x5f\xff\x01"

	referencePIN        = 0x80
	referencePUK        = 0x81
	referenceManagement = 0x9b
)

type command struct {
	instruction, p1, p2 byte
	data                []byte
}

// transmit answers one APDU, joining chained commands and splitting long answers.
func (c *Card) transmit(apdu []byte) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	data, ok := commandData(apdu)
	if !ok {
		return respond(nil, statusWrongLength)
	}
	if apdu[0]&0x10 != 0 {
		c.chained = append(c.chained, data...)
		return respond(nil, statusOK)
	}
	if apdu[1] != 0xc0 {
		data, c.chained = append(c.chained, data...), nil
		answer, result := c.dispatch(command{apdu[1], apdu[2], apdu[3], data})
		if c.unsent = answer; result != statusOK {
			return respond(nil, result)
		}
	}
	part := c.unsent[:min(256, len(c.unsent))]
	if c.unsent = c.unsent[len(part):]; len(c.unsent) > 0 {
		return respond(part, statusMore|status(min(256, len(c.unsent))&0xff))
	}
	return respond(part, statusOK)
}

func commandData(apdu []byte) ([]byte, bool) {
	if len(apdu) <= 5 {
		return nil, len(apdu) >= 4
	}
	size, body := int(apdu[4]), apdu[5:]
	if size == 0 && len(body) >= 2 {
		if size, body = int(binary.BigEndian.Uint16(body)), body[2:]; len(body) == 0 {
			return nil, true
		}
	}
	return body[:min(size, len(body))], size <= len(body)
}

func respond(data []byte, result status) []byte {
	return binary.BigEndian.AppendUint16(slices.Clone(data), uint16(result))
}

func (c *Card) dispatch(cmd command) ([]byte, status) {
	switch {
	case cmd.instruction == 0xa4:
		return c.selectApplet(string(cmd.data))
	case c.selected == appletManagement && cmd.instruction == 0x1d:
		return []byte{3, 0x04, 1, 1}, statusOK // form factor: USB-A keychain
	case c.selected != appletPIV:
		return nil, statusNoSuchAction
	}
	switch cmd.instruction {
	case 0xfd:
		return c.firmware[:], statusOK
	case 0xf8:
		return binary.BigEndian.AppendUint32(nil, c.serial), statusOK
	case 0xf7:
		return c.metadata(cmd.p2)
	case 0xf9:
		return c.attest(cmd.p1)
	case 0x20:
		return nil, c.verify(cmd)
	case 0x24:
		return nil, c.changeCode(cmd)
	case 0x47:
		return c.generate(cmd)
	case 0x87:
		if cmd.p2 == referenceManagement {
			return c.authenticateManager(cmd)
		}
		return c.useKey(cmd)
	case 0xcb:
		return c.getObject(string(fields(cmd.data)[0x5c]))
	case 0xdb:
		if !c.managing {
			return nil, statusDenied
		}
		object := fields(cmd.data)
		c.objects[string(object[0x5c])] = object[0x53]
		return nil, statusOK
	}
	return nil, statusNoSuchAction
}

// selectApplet keeps the PIN entered when PIV is selected again, which is the
// less safe of the behaviours that real cards have.
func (c *Card) selectApplet(id string) ([]byte, status) {
	switch {
	case id == appletManagement:
		c.session = session{selected: appletManagement}
		return nil, statusOK
	case len(id) >= 5 && strings.HasPrefix(appletPIV, id) && !c.noPIV:
		c.selected = appletPIV
		return tlv(0x61, tlv(0x4f, []byte(appletPIV[5:])), tlv(0x79, tlv(0x4f, []byte(appletPIV[:5])))), statusOK
	}
	return nil, statusNotFound
}

func (c *Card) getObject(id string) ([]byte, status) {
	if id == objectPrinted && !c.verified {
		return nil, statusDenied
	}
	if len(c.objects[id]) == 0 {
		return nil, statusNotFound
	}
	return tlv(0x53, c.objects[id]), statusOK
}

func unpad(padded []byte) string { return string(bytes.ReplaceAll(padded, []byte{0xff}, nil)) }

func (c *code) check(guess string) status {
	switch {
	case c.tries == 0:
		return statusBlocked
	case guess == c.value:
		c.tries = fullTries
		return statusOK
	}
	c.tries--
	return statusTriesLeft | status(c.tries)
}

func (c *Card) verify(cmd command) status {
	switch {
	case cmd.p2 != referencePIN:
		return statusNoReference
	case cmd.p1 == 0xff:
		c.verified, c.justVerified = false, false
		return statusOK
	case len(cmd.data) == 0 && c.verified:
		return statusOK
	case len(cmd.data) == 0 && c.pin.tries == 0:
		return statusBlocked
	case len(cmd.data) == 0:
		return statusTriesLeft | status(c.pin.tries)
	case len(cmd.data) != 8:
		return statusWrongData
	}
	c.pinsSent = append(c.pinsSent, unpad(cmd.data))
	result := c.pin.check(unpad(cmd.data))
	c.verified, c.justVerified = result == statusOK, result == statusOK
	return result
}

func (c *Card) changeCode(cmd command) status {
	target := map[byte]*code{referencePIN: &c.pin, referencePUK: &c.puk}[cmd.p2]
	if target == nil {
		return statusNoReference
	}
	if len(cmd.data) != 16 || len(unpad(cmd.data[8:])) < 6 {
		return statusWrongData
	}
	result := target.check(unpad(cmd.data[:8]))
	if result == statusOK {
		target.value = unpad(cmd.data[8:])
	}
	return result
}

// tlv encodes a BER value with a one-byte tag.
func tlv(tag byte, parts ...[]byte) []byte {
	value := slices.Concat(parts...)
	switch size := len(value); {
	case size < 0x80:
		return append([]byte{tag, byte(size)}, value...)
	case size < 0x100:
		return append([]byte{tag, 0x81, byte(size)}, value...)
	default:
		return append([]byte{tag, 0x82, byte(size >> 8), byte(size)}, value...)
	}
}

// fields decodes a run of values with one-byte tags, up to the first bad one.
func fields(data []byte) map[byte][]byte {
	found := map[byte][]byte{}
	for len(data) >= 2 {
		tag, size, rest := data[0], int(data[1]), data[2:]
		if width := size - 0x80; width > 0 && width <= min(2, len(rest)) {
			size = 0
			for _, b := range rest[:width] {
				size = size<<8 | int(b)
			}
			rest = rest[width:]
		}
		if size > len(rest) {
			break
		}
		found[tag], data = rest[:size], rest[size:]
	}
	return found
}
