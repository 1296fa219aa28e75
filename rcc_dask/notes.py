"""What a step has to tell the user besides its result."""

from dataclasses import dataclass, field


@dataclass
class Notes:
    """Remarks say how input was read; warnings say that a result may not mean what it seems to."""

    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def remark(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
