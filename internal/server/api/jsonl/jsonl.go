// Package jsonl is the line of JSON that /v1/follow and the command line both write for an entry.
package jsonl

import (
	"bytes"
	"encoding/base64"
	"strconv"
)

const (
	beforeIndex = `{"index": `
	beforeData  = `, "data": "`
	afterData   = `"}`

	// Overhead is the most that a line takes beside its entry in base64.
	Overhead = len(beforeIndex + "18446744073709551615" + beforeData + afterData + "\n")
)

// Append adds an entry's line, with its newline.
func Append(text []byte, index uint64, entry []byte) []byte {
	text = strconv.AppendUint(append(text, beforeIndex...), index, 10)
	text = base64.StdEncoding.AppendEncode(append(text, beforeData...), entry)
	return append(text, afterData+"\n"...)
}

// Data returns the base64 in a line without its newline, if the rest is spelled as Append does.
func Data(line []byte) (data []byte, ok bool) {
	rest, begins := bytes.CutPrefix(line, []byte(beforeIndex))
	rest, continues := bytes.CutPrefix(bytes.TrimLeft(rest, "0123456789"), []byte(beforeData))
	data, ends := bytes.CutSuffix(rest, []byte(afterData))
	return data, begins && continues && ends
}
