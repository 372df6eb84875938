package main

import (
	"encoding/json"
	"errors"
	"io"
)

// A command is one entry of the log. Reads are entries too, so they see every earlier write.
type command struct {
	Key   string  `json:"key"`
	Value *string `json:"value,omitempty"` // what to write; nil only reads
	If    *string `json:"if,omitempty"`    // write only if the key holds this; a missing key holds ""
}

// A result is what a command found, and whether it wrote.
type result struct {
	Value   string `json:"value"`
	Written bool   `json:"written"`
}

// check keeps malformed commands out of the log.
func check(entry []byte) error {
	var c command
	if err := json.Unmarshal(entry, &c); err != nil {
		return err
	}
	if c.Key == "" {
		return errors.New(`a command needs a "key"`)
	}
	if c.If != nil && c.Value == nil {
		return errors.New(`"if" needs a "value" to write`)
	}
	return nil
}

// A store is the state machine.
type store struct{ values map[string]string }

func newStore() *store { return &store{values: map[string]string{}} }

func (s *store) Apply(_ uint64, entry []byte) result {
	var c command
	_ = json.Unmarshal(entry, &c) // it has passed check
	found := s.values[c.Key]
	if c.Value == nil || c.If != nil && *c.If != found {
		return result{Value: found}
	}
	if s.values[c.Key] = *c.Value; *c.Value == "" {
		delete(s.values, c.Key)
	}
	return result{Value: found, Written: true}
}

// Snapshot is the same for equal states, because package json sorts the keys.
func (s *store) Snapshot(w io.Writer) error { return json.NewEncoder(w).Encode(s.values) }

func (s *store) Restore(r io.Reader) error {
	clear(s.values)
	return json.NewDecoder(r).Decode(&s.values)
}
