package cli

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

// Value returns a flag that parses its argument into *field. The help calls
// the argument kind.
func Value[T any](field *T, kind string, parse func(string) (T, error)) pflag.Value {
	v := &value{kind: kind, set: func(s string) (err error) {
		*field, err = parse(s)
		return err
	}}
	if !reflect.ValueOf(field).Elem().IsZero() {
		v.initial = fmt.Sprint(*field)
	}
	return v
}

// List is Value for a flag that repeats.
func List[T any](field *[]T, kind string, parse func(string) (T, error)) pflag.Value {
	return &value{kind: kind, isList: true, set: func(s string) error {
		v, err := parse(s)
		*field = append(*field, v)
		return err
	}}
}

// Func returns a flag that passes its argument to set. It may be given more than
// once only if its help says that it "repeats".
func Func(kind string, set func(string) error) pflag.Value { return &value{kind: kind, set: set} }

// Choice returns a flag that takes one of the given words.
func Choice[Word ~string](field *Word, choices ...string) pflag.Value {
	return Suggest(Value(field, "WORD", oneOf[Word](choices)), choices...)
}

// Choices is Choice for a flag that repeats.
func Choices[Word ~string](field *[]Word, choices ...string) pflag.Value {
	return Suggest(List(field, "WORD", oneOf[Word](choices)), choices...)
}

func oneOf[Word ~string](choices []string) func(string) (Word, error) {
	return func(s string) (Word, error) {
		if !slices.Contains(choices, s) {
			return "", fmt.Errorf("write one of %s", strings.Join(choices, ", "))
		}
		return Word(s), nil
	}
}

// Suggest gives a flag of this package the words that a shell offers for it.
func Suggest(v pflag.Value, words ...string) pflag.Value {
	v.(*value).words = words
	return v
}

// Text is the parser of a flag that takes any argument but an empty one. That
// is most often an unset shell variable, and must not pass for the default.
func Text(s string) (string, error) {
	if s == "" {
		return "", errors.New("it is empty")
	}
	return s, nil
}

type value struct {
	kind, initial string
	set           func(string) error
	words         []string
	isList        bool
}

func (v *value) Set(s string) error { return v.set(s) }
func (v *value) String() string     { return v.initial }
func (v *value) Type() string       { return v.kind }
