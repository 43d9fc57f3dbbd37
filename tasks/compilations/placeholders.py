"""Placeholders: variables that stand for products and quotients while a task is being ground.

They have negative numbers, so they are none of the task's variables. With them ``3 + price * amount`` is a
linear expression, and the grounder need not know how ``products`` will get rid of it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from ..inputs.places import Place
from ..linear import Linear
from ..numbers import divide


@dataclass(frozen=True, slots=True)
class Product:
    """``left * right``, or ``left / right`` if it ``divides``. A quotient by zero counts as 0.

    So ``right / right`` is 1 where the quotient is defined, and the grounder makes that a condition.
    """

    left: Linear
    right: Linear
    divides: bool
    place: Place = field(compare=False)


class Products:
    """The placeholders of a task, numbered downwards from ``first``."""

    def __init__(self, first: int) -> None:
        self._first = first
        self._numbers: dict[Product, int] = {}
        self.by_number: dict[int, Product] = {}

    def placeholder(self, product: Product) -> Linear:
        """Return the placeholder of the product. Equal products have the same one."""
        number = self._numbers.setdefault(product, self._first - len(self._numbers))
        self.by_number.setdefault(number, product)
        return Linear.of(number)

    def operate(self, left: Linear, right: Linear, divides: bool, place: Place) -> Linear:
        """Return the product or the quotient, which is a placeholder only if it is not linear."""
        if not right.terms:
            return left * (divide(1, right.constant) if divides and right.constant else right.constant)
        if not left.terms and not (divides and left.constant):
            return right * left.constant
        return self.placeholder(Product(left, right, divides, place))

    def substituted(self, expression: Linear, images: Mapping[int, Linear]) -> Linear:
        """Return the expression with some variables replaced by their images, within its products too."""

        def image(variable: int) -> Linear:
            if (product := self.by_number.get(variable)) is None:
                return images.get(variable, Linear.of(variable))
            left, right = (self.substituted(side, images) for side in (product.left, product.right))
            return self.operate(left, right, product.divides, product.place)

        return Linear.combine([(weight, image(v)) for v, weight in expression.terms], expression.constant)

    def variables_in(self, expression: Linear) -> set[int]:
        """Return the variables that the expression reads, looking through its placeholders."""
        found: set[int] = set()
        for variable, _ in expression.terms:
            if (product := self.by_number.get(variable)) is None:
                found.add(variable)
            else:
                found |= self.variables_in(product.left) | self.variables_in(product.right)
        return found

    def within(self, expression: Linear) -> Iterator[Product]:
        """Yield the products that the expression reads directly."""
        return (self.by_number[v] for v, _ in expression.terms if v in self.by_number)
