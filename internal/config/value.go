package config

import (
	"errors"
	"fmt"
	"strings"
)

// input is what a user wrote for one setting: text, or the items of a real list in a file.
type input struct {
	text  string
	items []string
}

func (in input) empty() bool { return in.text == "" && len(in.items) == 0 }

// exposure says where a value may be seen.
type exposure int

const (
	public   exposure = iota
	unquoted          // kept out of errors
	hidden            // and has no flag either, because other users can list command lines
)

// kind reads one type of value from trimmed text.
type kind[T any] struct {
	label    string // in --help and the docs. Never "int" or "bool", which viper would cast itself
	want     string // completes "must be"
	parse    func(string) (T, bool)
	exposure exposure
}

func (k kind[T]) read(text string) (T, error) {
	v, ok := k.parse(text)
	switch {
	case ok:
		return v, nil
	case k.exposure != public:
		return v, fmt.Errorf("must be %s", k.want)
	}
	return v, fmt.Errorf("must be %s, not %q", k.want, text)
}

const listLabel = "list"

// value is a kind bound to a field of Config.
type value struct {
	label    string
	exposure exposure
	set      func(input) error
}

func one[T any](field *T, k kind[T]) value {
	return value{k.label, k.exposure, func(in input) error {
		if in.items != nil {
			return errors.New("must be one value, not a list")
		}
		v, err := k.read(in.text)
		if err == nil {
			*field = v
		}
		return err
	}}
}

func list[T any](field *[]T, k kind[T]) value {
	return value{listLabel, k.exposure, func(in input) error {
		items := in.items
		if items == nil {
			items = strings.Split(in.text, ",")
		}
		var values []T
		for _, item := range items {
			if item = strings.TrimSpace(item); item == "" {
				continue
			}
			v, err := k.read(item)
			if err != nil {
				return err
			}
			values = append(values, v)
		}
		if values == nil {
			return errors.New("must list at least one item")
		}
		*field = values
		return nil
	}}
}
