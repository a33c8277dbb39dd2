"""Other products for a cubic form, held to a naive expansion into monomials."""

import random
from itertools import product

import pytest

from superopt.algebra.gf2 import bits_of
from superopt.synthesis.tcount.alternating import AlternatingWalk
from superopt.synthesis.tcount.interpolation import interpolated

MODULI = {3: 0b1011, 4: 0b10011, 6: 0b1011011, 8: 0b100011011, 9: 0b1000010001, 10: 0b10000001001}


def monomials(products):
    found = set()
    for term in (frozenset(term) for own in products for term in product(*map(bits_of, own))):
        found ^= {term} if len(term) == 3 else set()
    return found


def multiplication(size, modulus):
    def power(exponent):
        value = 1 << exponent
        while value >> size:
            value ^= modulus << value.bit_length() - 1 - size
        return value

    return [(1 << i, 1 << size + j, power(i + j) << 2 * size) for i in range(size) for j in range(size)]


@pytest.mark.parametrize("seed", range(12))
def test_a_walk_keeps_the_form(seed):
    generator = random.Random(seed)
    variables = [1 << place for place in generator.sample(range(200), generator.randint(3, 9))]
    products = [tuple(sum(generator.sample(variables, 2)) for _ in range(3)) for _ in range(generator.randint(1, 20))]
    walk = AlternatingWalk(products, seed)
    assert monomials(walk.products()) == monomials(products)
    walk.walk(5000, 50)
    walk.tidy(500)
    assert monomials(walk.products()) == monomials(products) and walk.fewest <= len(products)


def test_a_walk_finds_karatsubas_three_products():
    walk = AlternatingWalk(multiplication(2, 0b111), 0)
    walk.walk(20_000, 100)
    assert walk.fewest == 3


@pytest.mark.parametrize(("size", "fewest"), [(3, 6), (4, 9), (6, 15), (8, 24), (9, 30), (10, 33)])
def test_interpolation_reaches_the_known_ranks_of_fields(size, fewest):
    products = multiplication(size, MODULI[size])
    found = sum(interpolated(products, random.Random(size)), [])
    assert len(found) == fewest and monomials(found) == monomials(products)


@pytest.mark.parametrize("seed", range(20))
def test_interpolation_gives_the_same_form_or_nothing(seed):
    generator = random.Random(seed)
    products = multiplication(5, 32 + generator.randrange(32))
    products += [(1, 32, 1024)] * (seed % 2)
    found = sum(interpolated(products, generator), [])
    assert not found or monomials(found) == monomials(products)
